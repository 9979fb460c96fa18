"""Fixtures for every test. `footage.py` has the plain helpers."""

import os
import shutil
import signal
from concurrent.futures import Future
from contextlib import nullcontext
from pathlib import Path

import pytest
from click.testing import CliRunner
from footage import walker_frames, write_video
from hypothesis import settings

from grasta_video.cli import cli
from grasta_video.jobs.executors import Workers
from grasta_video.jobs.job import attempt
from grasta_video.pipeline.compiling import STEPS, compile_steps

# Property tests are seeded, keep no files, and are not timed.
settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")


def pytest_configure(config):
    if hasattr(config, "workerinput"):
        return
    # Under `&` a shell starts us with Ctrl-C ignored, and the programs that the tests interrupt
    # would inherit that.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    # Compile once, before the workers start, and not in each of them.
    compile_steps(list(STEPS))


@pytest.fixture(scope="session")
def data():
    """The folder of real footage, with clips/ and labelled/. Skips the test where it is absent."""
    folder = Path(os.environ.get("GRASTA_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no real footage: set GRASTA_DATA")
    return folder


@pytest.fixture
def grasta(tmp_path, monkeypatch):
    """Runs the command line in this process, in tmp_path, and checks its exit status."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, status=0):
        result = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke


@pytest.fixture
def in_this_process(monkeypatch):
    """Does the jobs of `scan` and `batch` without workers, whose start costs seconds.

    Lists the sources' names.
    """
    done = []

    def submit(work, job):
        done.append(job.source.name)
        future = Future()
        future.set_result(attempt(work, job))
        return future

    monkeypatch.setattr(Workers, "_started", lambda *_: nullcontext(submit))
    return done


@pytest.fixture(scope="session")
def clip(tmp_path_factory):
    """`walker_frames()` as a lossless video at 10 frames a second. Tests must not change it."""
    return write_video(tmp_path_factory.mktemp("clip") / "walker.mkv", walker_frames())


@pytest.fixture(scope="module")
def browser():
    """Chromium, driven by Playwright. Skips the test where there is none."""
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("no Chromium")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as tool:
        yield tool.chromium.launch(executable_path=program, args=["--disable-quic"])


@pytest.fixture(params=["h264", "mp4v"])
def codec(request):
    """Each way of writing a video."""
    return request.param
