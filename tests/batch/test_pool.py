"""What a worker process inherits, and how it ends."""

import os
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest
from batch.batches import gone, held_up, wait_for, write_labels
from footage import read_report

from grasta_video import Settings
from grasta_video.batch.discovery import discover
from grasta_video.batch.job import RECORDS
from grasta_video.batch.runner import plan
from grasta_video.batch.work import work
from grasta_video.jobs.pool import Pool
from grasta_video.outputs.runner import RunOptions


@pytest.fixture
def job(clip, tmp_path):
    write_labels(tmp_path / "in/a/groundtruth")
    shutil.copy(clip, tmp_path / "in/a/input.mkv")
    (tmp_path / "out" / RECORDS).mkdir(parents=True)
    clips = discover([tmp_path / "in"])
    return plan(clips, tmp_path / "out", Settings(), RunOptions(save="none"))[0]


def test_a_worker_that_gets_no_more_jobs_ends(job, tmp_path, monkeypatch):
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "65536")
    pool, label = Pool(1, 1, pin=False, idle=0.05), tmp_path / "in/a/groundtruth/gt000030.png"
    with ThreadPoolExecutor(1) as threads, held_up(label) as reached:
        threads.submit(pool.run, work, job)
        worker = reached()
        assert "MALLOC_TRIM_THRESHOLD_" not in worker.environ()
        assert Path(f"/proc/{worker.pid}/fd/0").readlink() == Path(os.devnull)
    wait_for(lambda: not worker.is_running())
    assert pool.run(work, job).status == "done"
    pool.stop()


def test_a_worker_is_interrupted_through_its_pipe(job, tmp_path, monkeypatch):
    def has_heard():
        """From then on it ignores SIGTERM, so as to close its files in peace."""
        with suppress(OSError):
            ignored = Path(f"/proc/{worker.pid}/status").read_text().split("SigIgn:")[1].split()[0]
            return int(ignored, 16) >> (signal.SIGTERM - 1) & 1

    monkeypatch.delattr("subprocess.Popen.terminate")  # on Windows it allows no clean-up
    pool, label = Pool(1, 1, pin=False), tmp_path / "in/a/groundtruth/gt000030.png"
    with ThreadPoolExecutor(2) as threads, held_up(label) as reached:
        threads.submit(pool.run, work, job)
        worker = reached()
        stopped = threads.submit(pool.stop)
        wait_for(lambda: gone(worker) or has_heard())
    stopped.result()
    assert gone(worker) and read_report(job.output)["frames"] >= 29  # a kill would leave 0
