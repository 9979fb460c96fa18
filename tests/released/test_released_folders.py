"""Folders that the release 1bc7c05 wrote go on without --overwrite, with their rows and clips.

The archive holds them beside their rendered footage, with `{root}` for the folder that they were
in. Records hold hashes of texts with that path, and `digests.json` has those texts, so that the
hashes can be made anew without any of today's code.
"""

import csv
import hashlib
import json
import os
import re
import zipfile
from dataclasses import dataclass
from pathlib import Path

import pytest
from footage import read_report

from grasta_video import Settings
from grasta_video.jobs.records import deciding_fields

CHANGED_NS = 1_700_000_000 * 10**9  # when the footage was last changed


@pytest.fixture(autouse=True)
def released(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("folders_1bc7c05.zip")) as archive:
        root = str(tmp_path).encode()
        files = {name: archive.read(name).replace(b"{root}", root) for name in archive.namelist()}
    hashes = {}
    for old, text in json.loads(files.pop("digests.json")).items():
        size = len(files["batched/door/events.csv"])  # it names its source by the whole path
        text = re.sub(r"\('events.csv', \d+\)", f"('events.csv', {size})", text)
        hashes[old] = hashlib.sha256(text.encode()).hexdigest()[:32]
    for name, content in files.items():
        for old, new in hashes.items():
            name, content = name.replace(old, new), content.replace(old.encode(), new.encode())
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        os.utime(path, ns=(CHANGED_NS, CHANGED_NS))


def results(folder):
    """The rows of events.csv, and the content of each one's clip."""
    rows = list(csv.DictReader(Path(folder, "events.csv").read_text("utf-8-sig").splitlines()))
    return [row | {"content": Path(folder, row["clip"]).read_bytes()} for row in rows]


def assert_kept(before, after):
    assert before and [{name: new[name] for name in before[0]} for new in after] == before


def test_a_scan_goes_on(grasta, in_this_process):
    before = results("scanned")
    grasta("scan", "card", "door.mp4", "-o", "scanned", "--save", "clips")
    assert in_this_process == [] and read_report(Path("scanned"))["files_done_earlier"] == 3
    assert len(before) == 2
    assert_kept(before, results("scanned"))


def test_a_batch_goes_on(grasta, in_this_process):
    before = results("batched/door")
    said = grasta("batch", "door.mp4", "-o", "batched", "--save", "events,clips").stderr
    assert in_this_process == [] and "skipped 1 done earlier" in said
    assert_kept(before, results("batched/door"))


def test_a_live_run_goes_on(grasta):
    before = results("watched")
    flags = "--no-window", "--train-frames", 8, "--save", "events,clips"
    grasta("live", "door.mp4", "-o", "watched", *flags)
    *old, new = results("watched")
    assert_kept(before, old)
    assert new["event"] == "2" and float(new["start"]) > float(before[0]["end"])


def test_a_new_setting_counts_only_when_it_is_used():
    @dataclass(frozen=True, kw_only=True)
    class Later(Settings):
        novelty: int = 0

    assert deciding_fields(Later()) == deciding_fields(Settings())
    assert deciding_fields(Later(novelty=1))["novelty"] == 1
