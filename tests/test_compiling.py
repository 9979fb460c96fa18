"""Each command has its kernels before its first frame, and no others."""

import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from footage import read_report

from grasta_video.outputs.report import Report
from grasta_video.pipeline import compiling
from grasta_video.support import jit
from grasta_video.support.files import claimed

RUN = """
import json, sys
from grasta_video.cli import cli
from grasta_video.pipeline import compiling
from grasta_video.support.jit import _kernels

def loaded():
    return {f"{k.py_func.__module__}.{k.__name__}{s}" for k in _kernels for s in k.signatures}

def compile_steps(*given, original=compiling.compile_steps):
    seconds = original(*given)
    ahead.update(loaded())
    return seconds

ahead, compiling.compile_steps = set(), compile_steps
cli(sys.argv[1:], standalone_mode=False)
late, missed = loaded() - ahead, sum(len(one.stats.cache_misses) for one in _kernels)
print(json.dumps([sorted(ahead), sorted(late), missed]))
"""
SCENES = """
import scenes
from grasta_video.pipeline.compiling import STEPS, compile_steps
from grasta_video.support.jit import _kernels

compile_steps(list(STEPS))
before = [len(one.signatures) for one in _kernels]
def scene(i):
    return scenes.person(scenes.room(200)[:, 30 * (i > 20) :][:, :160] / (1 + (i > 30)), 50 + i % 9)
for options in ({}, {"grey": True, "cleanup": False, "hold": 0.1}, {"preset": "lobby"}):
    subtractor = scenes.watch(scene, 40, train_frames=10, **options).subtractor
    subtractor.plate()
    (frame := scene(0)[0].astype("uint8")).flags.writeable = False
    subtractor.apply(frame)
print([one for one, count in zip(_kernels, before) if len(one.signatures) != count])
"""


@pytest.mark.parametrize(
    ("flags", "tracks"),
    [([], False), (["--save", "events", "--no-cleanup"], True), (["--preset", "lobby"], False)],
)
def test_a_run_loads_what_it_needs_ahead_and_compiles_nothing_again(clip, tmp_path, flags, tracks):
    command = [sys.executable, "-c", RUN, "run", clip, "-o", tmp_path, "--quiet", *flags]
    ahead, late, missed = json.loads(subprocess.check_output(command))
    assert (late, missed) == ([], 0)
    assert any(".tracking." in name for name in ahead) == tracks
    assert read_report(tmp_path)["compile_seconds"] == 0


def test_the_steps_reach_every_kernel_of_the_separators():
    command = [sys.executable, "-c", SCENES]
    assert subprocess.check_output(command, cwd=Path(__file__).parent, text=True) == "[]\n"


def test_a_step_that_another_process_has_claimed_comes_last(monkeypatch, tmp_path):
    taken = []
    monkeypatch.setattr(compiling, "STEPS", {n: lambda n=n: taken.append(n) for n in "abc"})
    monkeypatch.setattr(compiling, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(compiling, "_done", set())
    with ExitStack() as other:
        assert other.enter_context(claimed(tmp_path / "a.lock"))
        assert compiling.compile_steps("abc") == 0
    assert taken == ["b", "c", "a"]


def test_no_rate_counts_compiling():
    report = Report(source="a", frames=100, total_seconds=22.0, compile_seconds=20.0)
    assert report.as_dict()["fps"] == 50
    assert "2.00 s     50.0 frames/s\n  compiling     20.00 s" in report.summary(None)


def test_the_command_fails_if_its_work_would_be_lost(grasta, monkeypatch):
    assert grasta("compile").stderr == "Compiled already.\n"
    monkeypatch.setattr(jit, "cache_folder", lambda: None)
    assert "NUMBA_CACHE_DIR" in grasta("compile", status=1).stderr
