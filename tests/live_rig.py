"""A scene for the test camera, and ways to run `live` while a test acts on it."""

import csv
import logging
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from threading import Event, Thread

import cv2
from footage import walker_frames

from grasta_video import Settings
from grasta_video.live.loop import run_live
from grasta_video.live.options import LiveOptions
from grasta_video.pipeline.result import Sink
from grasta_video.sources.camera.address import Address

PATIENCE = 120  # seconds; the first test of a fresh checkout compiles the kernels
QUICK = ("--no-window", "--train-frames", 8)
BOX = (40, 20, 16, 24)  # x, y, width and height of the visitor, at 96×64


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


class Scene:
    """What the camera sees: a still scene, and a red visitor who stands or walks to and fro."""

    def __init__(self):
        self.visited = self.walking = False
        self.size, self.height, self.steps = (96, 64), BOX[3], 0
        self._frames = walker_frames(10)

    def __call__(self, index):
        frame = self._frames[index % len(self._frames)].copy()
        if self.visited:
            cv2.rectangle(frame, BOX, (20, 20, 250), cv2.FILLED)
        self.steps = self.steps + 1 if self.walking else 0
        if self.walking:
            x = 76 - abs(2 * self.steps % 144 - 72)
            cv2.rectangle(frame, (x, *BOX[1:3], self.height), (20, 20, 250), cv2.FILLED)
        return cv2.imencode(".jpg", cv2.resize(frame, self.size))[1].tobytes()


class Spy(Sink):
    """Keeps every result of a run in this process, and what it logs."""

    def __init__(self):
        self.results, self.report, self.job, self.said = [], None, None, ""

    def write(self, result):
        self.results.append(result)

    def hear(self, record):
        self.said += record.getMessage() + "\n"
        return True

    def expect(self, text):
        """Wait until it has said this."""
        wait_for(lambda: text in self.said or self.job.done())
        assert text in self.said, self.job.result()

    def wait(self, condition, count=1):
        """Wait for `count` results from now on that meet the condition, and return them."""
        start = len(self.results)

        def found():
            assert not self.job.done(), self.job.result()
            matches = [result for result in self.results[start:] if condition(result)]
            return len(matches) >= count and matches

        return wait_for(found)


def separated(result):
    return result.background is not result.prepared


def marked(result):
    return result.mask.any()


def visit(spy, scene, number):
    """Let the visitor make the event of this number, from its start to its end."""
    spy.wait(separated, 5)
    scene.walking = True
    spy.expect(f"Event {number} started")
    scene.walking = False
    spy.expect(f"Event {number} ended")


@contextmanager
def running(url, folder, settings=None, *, every_frame=True, **options):
    """`live` on a thread, with no window. On leaving, the spy has the report.

    It is given results only if it wants `every_frame`, which keeps any from being left out.
    """
    spy, stop = Spy(), Event()
    settings = Settings(train_frames=8, **settings or {})
    arguments = Address.parse(url), folder, settings, LiveOptions(window=False, **options)
    log = logging.getLogger("grasta_video")
    with ExitStack() as stack, ThreadPoolExecutor(1) as pool:
        stack.callback(log.setLevel, log.level)
        stack.callback(log.removeFilter, spy.hear)
        log.setLevel(logging.INFO)
        log.addFilter(spy.hear)
        spy.job = pool.submit(run_live, *arguments, stop=stop, extra=[spy] if every_frame else [])
        try:
            yield spy
        finally:
            stop.set()
        spy.report = spy.job.result().as_dict()


class Program(subprocess.Popen):
    """`grasta-video live` as a process. `said` is what has come on both its streams."""

    def __init__(self, folder, *arguments, **options):
        self.said, self._read = "", 0
        command = [sys.executable, "-m", "grasta_video", "live", *map(str, arguments)]
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        super().__init__(command, cwd=folder, **streams, **options)
        self._listener = Thread(target=self._listen)
        self._listener.start()

    def __exit__(self, *exception):
        self.kill()
        self._listener.join()
        super().__exit__(*exception)

    def _listen(self):
        for line in self.stdout:
            self.said += line.decode(errors="replace")

    def expect(self, text):
        """Wait until it says this, after what was last expected."""
        wait_for(lambda: self.poll() is not None or text in self.said[self._read :])
        assert text in self.said[self._read :], self.said
        self._read = self.said.index(text, self._read) + len(text)
