"""A scene for the test camera, and ways to run `live` while a test acts on it."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event

import cv2
from footage import walker_frames

from grasta_video import Settings
from grasta_video.live.feeds.address import Address
from grasta_video.live.loop import run_live
from grasta_video.live.options import LiveOptions
from grasta_video.writers.base import Writer

PATIENCE = 120  # seconds; the first test of a fresh checkout compiles the kernels
BOX = (40, 20, 16, 24)  # x, y, width and height of the visitor, at 96×64


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


class Scene:
    """What the camera sees: a still scene, and a red visitor while `visited` is set."""

    def __init__(self):
        self.visited, self.size = False, (96, 64)
        self._frames = walker_frames(10)

    def __call__(self, index):
        frame = self._frames[index % len(self._frames)].copy()
        if self.visited:
            cv2.rectangle(frame, BOX, (20, 20, 250), cv2.FILLED)
        return cv2.imencode(".jpg", cv2.resize(frame, self.size))[1].tobytes()


class Spy(Writer):
    """Keeps every result of a run in this process."""

    def __init__(self):
        self.results, self.report, self.job = [], None, None

    def write(self, result):
        self.results.append(result)

    def wait(self, condition, count=1):
        """Wait for `count` results from now on that meet the condition, and return them."""
        start = len(self.results)

        def found():
            assert not self.job.done(), self.job.result()
            matches = [result for result in self.results[start:] if condition(result)]
            return len(matches) >= count and matches

        return wait_for(found)


def separated(result):
    return result.parts is None or result.parts.background is not result.parts.frame


def marked(result):
    return result.mask.any()


@contextmanager
def running(url, folder, settings=None, **options):
    """`live` on a thread, with no window. On leaving, the spy has the report."""
    spy, stop = Spy(), Event()
    settings = Settings(train_frames=8, **settings or {})
    arguments = Address.parse(url), folder, settings, LiveOptions(window=False, **options)
    with ThreadPoolExecutor(1) as pool:
        spy.job = pool.submit(run_live, *arguments, stop=stop, extra=[spy])
        try:
            yield spy
        finally:
            stop.set()
        spy.report = spy.job.result().as_dict()


class Program(subprocess.Popen):
    """`grasta-video live` as a process, with both its streams in a file."""

    def __init__(self, folder, *arguments, **options):
        self._log, self._read = folder / "terminal.txt", 0
        command = [sys.executable, "-m", "grasta_video", "live", *map(str, arguments)]
        with self._log.open("wb") as log:
            super().__init__(command, cwd=folder, stdout=log, stderr=log, **options)

    def __exit__(self, *exception):
        self.kill()
        super().__exit__(*exception)

    @property
    def said(self):
        return self._log.read_text(errors="replace")

    def expect(self, text):
        """Wait until it says this, after what was last expected."""
        wait_for(lambda: self.poll() is not None or text in self.said[self._read :])
        assert text in self.said[self._read :], self.said
        self._read = self.said.index(text, self._read) + len(text)
