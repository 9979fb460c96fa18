"""A recorder's card: split among workers, killed, and scanned again."""

import fcntl
import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from batch.batches import gone, wait_for
from footage import read_report, walker_frames, write_video
from scan.scans import FRAMES, crashes_on_a_lead_in, rows_in

from grasta_video import Settings
from grasta_video.events.event import Event
from grasta_video.events.joining import joined
from grasta_video.jobs.pool import Pool
from grasta_video.jobs.records import digest
from grasta_video.scan.job import ScanJob, ScanOptions

# The walker crosses midnight at the drive, in three files. The porch shows the
# same view, and begins just when the drive ends.
CARD = {
    "2025-04-02/23/drive/59.56.mkv": FRAMES[:30],
    "2025-04-02/23/drive/59.59.mkv": FRAMES[30:36],
    "2025-04-03/00/drive/00.00.mkv": FRAMES[36:] + FRAMES[:30],
    "2025-04-03/00/porch/00.08.mkv": FRAMES[30:60],
}
EVENTS = [
    ("card/2025-04-02/23/drive/59.56.mkv", "2025-04-02T23:59:58.000", "21", "40"),
    ("card/2025-04-03/00/drive/00.00.mkv", "2025-04-03T00:00:07.400", "111", "120"),
    ("card/2025-04-03/00/porch/00.08.mkv", "2025-04-03T00:00:08.000", "1", "10"),
]


@pytest.fixture
def card(grasta):
    return [write_video(Path("card", name), frames) for name, frames in CARD.items()]


def results(folder):
    """The content of the tables, the thumbnails and the clips."""
    files = [*Path(folder).glob("*.csv"), *Path(folder).glob("[!.]*/*")]
    return {str(file.relative_to(folder)): file.read_bytes() for file in files}


@pytest.fixture
def plain(grasta, card, in_this_process, monkeypatch, tmp_path):
    """The results of a scan of one file after another. Later scans have real workers."""
    grasta("scan", "card", "-o", "plain")
    monkeypatch.undo()
    monkeypatch.chdir(tmp_path)
    return results("plain")


def test_events_join_across_midnight_and_never_across_cameras(plain):
    columns = ("file", "time_of_day", "first_frame", "last_frame")
    found = [[row[name] for name in columns] for row in rows_in("plain")]
    assert [(file, time[:23], *frames) for file, time, *frames in found] == EVENTS
    assert [row["camera"] for row in rows_in("plain")] == ["drive", "drive", "porch"]


def test_a_killed_scan_goes_on(grasta, card, plain):
    (records := Path("out/.scan")).mkdir(parents=True)
    third = records / digest(str(card[2].absolute()))
    command = [sys.executable, "-m", "grasta_video", "scan", "card", "-o", "out", "--jobs", "2"]
    with third.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # so that the scan cannot finish
        with subprocess.Popen(command) as scan:
            wait_for(
                lambda: sum(b"inputs" in one.read_bytes() for one in records.glob("*.json")) == 3
            )
            workers = psutil.Process(scan.pid).children()
            scan.kill()
        wait_for(lambda: all(map(gone, workers)))
    assert len(workers) == 2 and not read_report(Path("out"))["complete"]
    assert "3 of them done earlier" in grasta("scan", "card", "-o", "out").stderr
    assert results("out") == plain


def test_a_cluster_gives_the_same_results(grasta, plain):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        grasta("scan", "card", "-o", "out", "--scheduler", cluster.scheduler_address)
        assert len(cluster.scheduler.task_prefixes) == 1
    assert results("out") == plain


def test_a_second_scan_does_only_what_is_new_changed_or_unfinished(grasta, card, in_this_process):
    def scanned(*flags, status=0):
        in_this_process.clear()
        grasta("scan", "card", "-o", "card/out", "--save", "clips", *flags, status=status)
        return list(in_this_process)

    last = card[2].rename("later.mkv")
    assert len(scanned()) == 3 and scanned() == []
    clip = Path("card/out/clips/event0002.mp4").stat()  # of the porch
    shutil.move(last, card[2])
    assert scanned() == ["00.00.mkv"]
    assert os.path.samestat(clip, Path("card/out/clips/event0003.mp4").stat())
    grasta("scan", "card", "-o", "fresh", "--save", "clips")
    assert results("card/out") == results("fresh")

    card[1].write_bytes(b"no video")
    assert scanned(status=1) == ["59.59.mkv", "00.00.mkv"]  # whose lead-in it was
    assert scanned(status=1) == ["59.59.mkv"] and len(rows_in("card/out")) == 4
    assert len(scanned("--overwrite", status=1)) == 4


def test_other_settings_and_other_files_are_not_mixed_in(grasta, card, in_this_process):
    grasta("scan", "card", "-o", "out")
    before = results("out")
    flags = ("--threshold", 30, "--merge-gap", 2)
    (line,) = grasta("scan", "card", "-o", "out", *flags, status=1).stderr.splitlines()
    assert "other settings (--threshold, --merge-gap)" in line and results("out") == before
    assert "lack 3 files" in grasta("scan", card[3], "-o", "out").stderr
    assert len(rows_in()) == 1
    grasta("run", card[3], "-o", "out", "--overwrite", "--save", "events")
    assert "holds earlier results" in grasta("scan", "card", "-o", "out", status=1).stderr


def test_a_file_that_crashes_the_decoder_does_not_take_the_next_with_it(tmp_path):
    pool, flags = Pool(1, 1, pin=False), {"settings": Settings(), "options": ScanOptions()}
    jobs = [
        ScanJob(name="bad", source=Path("bad"), records=tmp_path, **flags),
        ScanJob(name="next", source=Path("next"), before=(Path("bad"),), records=tmp_path, **flags),
    ]
    errors = [pool.run(crashes_on_a_lead_in, job).error for job in jobs]
    pool.stop()
    assert errors == ["bad: its process crashed (exit status 3)", "survived"]


def test_an_interrupted_file_keeps_the_events_so_far(grasta, monkeypatch):
    def interrupt(*_):
        monkeypatch.setattr("grasta_video.cli.scan._print_row", lambda row: None)
        raise KeyboardInterrupt

    write_video(Path("a.mkv"), walker_frames(300))
    monkeypatch.setattr("grasta_video.cli.scan._print_row", interrupt)
    grasta("scan", "a.mkv", "-o", "out", status=130)
    assert len(rows_in()) == 1 and read_report(Path("out"))["frames"] < 300
    grasta("scan", "a.mkv", "-o", "out")
    assert len(rows_in()) == 1 and read_report(Path("out"))["frames"] == 300


@pytest.mark.parametrize(
    ("earlier", "later", "expected"),
    [
        ([(0, 9, "")], [(5, 12, ""), (13, 14, "")], [(0, 14, "")]),
        ([(0, 9, "")], [(11, 12, "")], [(0, 9, ""), (11, 12, "")]),
        ([(9, 10, "short")], [(9, 12, "")], [(9, 12, "")]),
        ([(0, 10, "wind")], [(9, 12, ""), (5, 20, "wind")], [(0, 20, "wind"), (9, 12, "")]),
    ],
)
def test_candidates_of_one_kind_are_joined(earlier, later, expected):
    def events(spans):
        return [
            Event(start=a, end=b, first_frame=a, last_frame=b, box=(0, 0, 1, 1), reason=reason)
            for a, b, reason in spans
        ]

    found = joined(events(earlier), events(later), merge_gap=1)
    assert [(one.start, one.end, one.reason) for one in found] == expected
