"""A real Dask scheduler and two workers, on loopback."""

import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from batch.batches import PATIENCE, gone, held_up, masks, rows, wait_for, write_labels
from footage import walker_frames, write_video


@pytest.fixture
def cluster(tmp_path, worker_count):
    """The scheduler's address and process, and the workers'. They work in a folder of their own."""
    pytest.importorskip("distributed")
    (home := tmp_path / "cluster").mkdir()
    card, processes = home / "scheduler.json", []

    def start(program, *flags):
        command = [
            sys.executable,
            "-m",
            f"distributed.cli.dask_{program}",
            "--scheduler-file",
            card,
        ]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        processes.append(subprocess.Popen([*command, *flags], cwd=home))

    def address():
        with suppress(OSError, ValueError):
            return json.loads(card.read_text())["address"]

    try:
        start("scheduler", "--port", "0")
        for _ in range(worker_count):
            start("worker", "--nthreads", "1", "--no-nanny")
        yield wait_for(address), *(psutil.Process(process.pid) for process in processes)
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.parametrize("worker_count", [2])
def test_a_worker_that_is_killed_mid_job_changes_no_mask(grasta, cluster, request):
    address, _, *workers = cluster
    for seed, name in enumerate("abcd"):
        write_video(Path("in", name, "input.mkv"), walker_frames(seed=seed))
    labels = write_labels(Path("in/a/groundtruth"))
    shutil.copy(labels / "gt000025.png", "ignore.png")
    flags = ("--save", "masks", "--ignore", "ignore.png")

    def kill_the_worker(reached):
        job = reached()
        assert 0 < len(masks(Path("remote/a"))) < 60
        (worker,) = (worker for worker in workers if worker == job.parent())
        worker.kill()
        return job

    with held_up(labels.absolute() / "gt000030.png") as reached, ThreadPoolExecutor(1) as threads:
        killed = threads.submit(kill_the_worker, reached)
        grasta("batch", "in", "-o", "remote", "--scheduler", address, *flags)
        wait_for(lambda: gone(killed.result(PATIENCE)))
    (survivor,) = (worker for worker in workers if not gone(worker))
    assert not survivor.children()

    request.getfixturevalue("in_this_process")
    grasta("batch", "in", "-o", "local", "--jobs", "1", *flags)
    assert masks(Path("remote")) == masks(Path("local"))
    assert len(masks(Path("remote"))) == 4 * 60
    assert rows(Path("remote"))["a"]["score"] == rows(Path("local"))["a"]["score"]


@pytest.mark.parametrize("worker_count", [0])
@pytest.mark.parametrize("end", ["kill", "terminate"])
def test_a_scheduler_that_goes_away_gets_one_line(clip, tmp_path, cluster, end):
    address, scheduler = cluster
    command = [sys.executable, "-m", "grasta_video", "batch", clip, "--scheduler", address]
    with subprocess.Popen(
        [*command, "-o", tmp_path / "out"], stderr=subprocess.PIPE, text=True
    ) as batch:
        assert "Waiting for workers" in batch.stderr.readline()
        wait_for((tmp_path / "out" / "summary.json").exists)
        getattr(scheduler, end)()
        said = batch.communicate(timeout=PATIENCE)[1]
    assert batch.returncode == 1 and said.count("\n") == 1, said
    assert f"{address}: the scheduler went away" in said
    assert [row["status"] for row in rows(tmp_path / "out").values()] == ["pending"]


def test_without_dask_the_remedy_is_named(grasta, clip, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    (line,) = grasta("batch", clip, "--scheduler", "unused", status=1).stderr.splitlines()
    assert "cluster extra" in line
