"""Whole batches. Each start of a worker costs a second or two, so each test asks several things."""

import json
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
from batch.batches import PATIENCE, gone, held_up, masks, rows, wait_for, write_labels
from footage import read_report, read_video, walker_frames, write_images, write_video

from grasta_video.batch.discovery import discover
from grasta_video.batch.job import RECORDS, _spelt_options
from grasta_video.batch.runner import plan
from grasta_video.batch.work import work
from grasta_video.jobs.pool import Pool
from grasta_video.outputs.runner import RunOptions
from grasta_video.separation.settings import Settings

FLAGS = ("-o", "out", "--save", "masks", "--jobs", "1")
OUT = Path("out")


@pytest.fixture
def inputs(grasta, clip):
    """Three copies of the clip in in/, with labels."""
    for name in "abc":
        write_labels(Path("in", name, "groundtruth"))
        shutil.copy(clip, Path("in", name, "input.mkv"))
    return Path("in").absolute()


def test_results_are_those_of_run_and_evaluate_and_a_bad_file_fails_alone(grasta, clip):
    odd = "-y é 50%d: <i>=1"
    write_labels(Path("in/cd/video/groundtruth"))
    write_images(Path("in/cd/video/input"), walker_frames())
    shutil.copy(clip, f"in/{odd}.mkv")
    Path("in/bad.mp4").write_text("not a video")
    flags = ("--save", "masks,foreground", "--threshold", "25")
    result = grasta("batch", "in", "-o", "in/out", "--jobs", "2", *flags, status=1)
    assert result.stderr.splitlines()[-1] == "Error: not finished: bad"
    table = rows(tree := Path("in/out"))
    assert {name: row["status"] for name, row in table.items()} == {
        odd: "done",
        "bad": "failed",
        "cd/video": "done",
    }
    assert "bad.mp4" in table["bad"]["error"]
    assert len(read_video((tree / odd / "foreground.mp4").absolute())[0]) == 60
    assert (tree / "index.html").read_text().count("data:image/jpeg") == 6

    grasta("run", "in/cd/video", "-o", "single", *flags)
    assert masks(tree / "cd/video") == masks(Path("single"))
    score = json.loads(grasta("evaluate", "single", "in/cd/video", "--json").stdout)
    assert table["cd/video"]["score"] == score and score["f_measure"] > 0.7
    assert f"{score['f_measure']:.3f}" in result.stdout

    Path("in/bad.mp4").unlink()
    again = grasta("batch", "in", "-o", "in/out", *flags)
    assert "2 sequences: 2 done; skipped 2" in again.stderr
    assert rows(tree) == {name: table[name] for name in (odd, "cd/video")}


def test_only_what_has_changed_is_done_again(grasta, inputs, in_this_process):
    def to_do(threshold=30, **options):
        options = RunOptions(**{"save": "masks", **options})
        jobs = plan(discover([inputs]), OUT, Settings(threshold=threshold), options)
        return "".join(job.name for job in jobs if job.recorded() is None)

    grasta("batch", "in", *FLAGS, "--threshold", "30")
    assert to_do() == ""
    assert to_do(31) == to_do(save="mask") == to_do(end="9") == to_do(overwrite=True) == "abc"
    os.utime("in/a/input.mkv", (0, 0))
    Path("out/b/masks/bin000007.png").unlink()
    assert to_do() == "ab"
    Path("in/c/temporalROI.txt").write_text("1 30")
    assert to_do() == "abc"

    grasta("run", "in/a", "-o", "out/d", "--save", "none")
    shutil.copy("in/a/input.mkv", "in/d.mkv")
    grasta("batch", "in", *FLAGS, "--threshold", "30", status=1)
    assert to_do() == "d"
    assert rows(OUT)["c"]["scored_frames"] == 30
    assert "results of another source or command" in rows(OUT)["d"]["error"]


def test_a_crash_costs_one_clip(grasta, inputs):
    """Clip a kills a new process, and fails. Clip c kills a used one, so it gets a second try."""
    with (
        held_up(inputs / "a/groundtruth/gt000030.png") as in_a,
        held_up(inputs / "c/groundtruth/gt000030.png") as in_c,
        ThreadPoolExecutor(1) as threads,
    ):
        crashes = threads.submit(lambda: [reached().kill() for reached in (in_a, in_c)])
        grasta("batch", "in", *FLAGS, status=1)
        crashes.result()
    assert [row["status"] for row in rows(OUT).values()] == ["failed", "done", "done"]
    assert "a/input.mkv: its process crashed (Killed" in rows(OUT)["a"]["error"]
    assert masks(OUT / "b") == masks(OUT / "c")


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_batch_that_is_stopped_resumes_to_the_same_results(grasta, inputs, in_this_process, how):
    command = [sys.executable, "-m", "grasta_video", "batch", "in", *FLAGS]
    with held_up(inputs / "b/groundtruth/gt000030.png") as reached:
        batch = subprocess.Popen(command)
        try:
            worker = reached()
        finally:
            batch.send_signal(how)
    assert batch.wait(PATIENCE) == (-how if how == signal.SIGKILL else 130)
    wait_for(lambda: gone(worker))
    assert not read_report(OUT / "b")["complete"] and not (OUT / "c").exists()
    assert rows(OUT)["c"]["status"] == "pending"
    first = read_report(OUT / "a")

    assert "skipped 1" in grasta("batch", "in", *FLAGS).stderr
    assert read_report(OUT / "a") == first
    assert masks(OUT / "a") == masks(OUT / "b") == masks(OUT / "c")
    assert rows(OUT)["a"]["score"] == rows(OUT)["b"]["score"] == rows(OUT)["c"]["score"]


@pytest.mark.skipif(
    not hasattr(os, "sched_getaffinity") or len(os.sched_getaffinity(0)) < 2, reason="needs 2 cores"
)
def test_workers_are_kept_and_have_cores_of_their_own(inputs):
    (OUT / RECORDS).mkdir(parents=True)
    jobs = plan(discover([inputs]), OUT, Settings(), RunOptions(save="none", end="3"))
    pool, before = Pool(2, 2, pin=True), set(psutil.Process().children())
    try:
        with ThreadPoolExecutor(2) as threads:
            assert [row.status for row in threads.map(pool.run, [work] * 3, jobs)] == ["done"] * 3
        one, other = workers = set(psutil.Process().children()) - before
        assert not set(one.cpu_affinity()) & set(other.cpu_affinity())
    finally:
        pool.stop()
    assert all(map(gone, workers))


def test_the_papers_table(grasta, in_this_process):
    frames = walker_frames(8)
    write_images(Path("li/hall"), frames, "airport{}.bmp", first=1000)
    write_labels(Path("li/GroundTruth/Hall"), 8, "gt_new_airport{}.bmp", first=1000)
    write_video(Path("li/shopping_mall.avi"), frames)
    said = grasta("batch", "li", "--paper-table", "--grey", *FLAGS).stderr
    assert "rows left out: lobby (needs Lobby)" in said and len(rows(OUT)) == 4
    write_video(Path("other.avi"), frames)
    assert "found no sequence" in grasta("batch", "other.avi", "--paper-table", status=1).stderr
    write_images(Path("li/Lobby"), frames, "SwitchLight{}.bmp", first=1000)
    grasta("batch", "li", "--paper-table", "--grey", *FLAGS)
    assert [(name, row["width"], row["scored_frames"]) for name, row in rows(OUT).items()] == [
        ("hall", 96, 8),
        ("shopping-mall", 96, None),
        ("lobby", 96, None),
        ("pan-full", 48, None),
        ("pan-half", 48, None),
    ]
    settings = [read_report(OUT / name)["settings"] for name in rows(OUT)]
    assert [entry["preset"] for entry in settings] == list(rows(OUT))
    assert [entry["sampling"] for entry in settings] == [0.05, 0.01, 1, 1, 1]


def test_a_page_that_is_not_ours_is_never_replaced(grasta, clip):
    Path("index.html").write_text("mine")
    result = grasta("batch", clip, "-o", ".", "--overwrite", status=1)
    assert "index.html: is in the way" in result.stderr
    assert Path("index.html").read_text() == "mine"


@pytest.mark.parametrize(
    "flags",
    [["--jobs", "0"], ["--rank", "0"], ["--end", "soon"], ["--paper-table", "--preset", "hall"]],
)
def test_an_impossible_option_is_refused_before_any_work(grasta, clip, flags):
    assert len(grasta("batch", clip, "-o", OUT, *flags, status=2).stderr.splitlines()) == 1
    assert not OUT.exists()


def test_options_are_recorded_as_the_first_release_had_them():
    """Or a batch that it began would be done all over again."""
    assert repr(_spelt_options(RunOptions(save="masks", min_area=9))) == (
        "RunOptions(save=('masks',), overwrite=False, codec='auto', min_area=9.0, min_travel=1.0,"
        " min_duration=0.2, merge_gap=1.0, padding=1.0, copy=None, start=None, end=None,"
        " model=None, quiet=False)"
    )
