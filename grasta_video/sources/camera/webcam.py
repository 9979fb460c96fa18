"""One connection to a webcam, or to a stream that PyAV cannot read, through grabber.py."""

import math
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np

from grasta_video.sources.camera import causes, grabber
from grasta_video.sources.camera.address import Address, Request
from grasta_video.sources.camera.causes import Disconnected
from grasta_video.support.child import DETACHED, receive, send, start_python

START_SECONDS = 3.0  # for Python and OpenCV to load, on top of the timeout for opening
WATCH_SECONDS = 0.1  # between two looks at the deadline
PIPE_BYTES = 1 << 20  # Linux's limit; at the usual 64 kB a 720p frame takes 43 reads


def _start_grabber() -> Any:
    environment = {
        # With these on, Windows can take minutes to open a webcam (OpenCV issue 17687).
        "OPENCV_VIDEOIO_MSMF_ENABLE_HW_TRANSFORMS": "0",
        **os.environ,
    }
    quiet = subprocess.DEVNULL  # its log may hold a password
    return start_python("-m", grabber.__name__, env=environment, stderr=quiet, **DETACHED)


class CaptureConnection:
    """Reads one camera until it fails, stalls, or `stop` is set."""

    header = None  # it has no packets

    def __init__(self, address: Address, request: Request, stop: threading.Event):
        self.fps: float | None = None
        self.pixel_aspect, self.recorded, self.comes_early = Fraction(1), False, False
        self._address, self._request, self._stop = address, request, stop
        self._frames, self._timed_out = 0, False
        self._deadline = time.monotonic() + START_SECONDS + request.open_timeout
        self._process = _start_grabber()
        if sys.platform == "linux":
            import fcntl

            with suppress(OSError):
                fcntl.fcntl(self._process.stdout, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
        # By pipe, since any user of the machine can read a process's arguments.
        with suppress(OSError):  # it died at once, which `read` reports
            send(self._process.stdin, (address, request))
        self._closing = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()

    def read(self) -> Iterator[tuple[np.ndarray, float | None, bool, bool]]:
        """As `NetworkConnection.read`, with a picture for each packet."""
        message = {}
        with suppress(EOFError):
            while "end" not in (message := receive(self._process.stdout)):
                self._frames += 1
                self.fps, self.pixel_aspect = message["fps"], Fraction(*message["pixel_aspect"])
                self.recorded = self.comes_early = message["count"] > 0
                self._deadline = math.inf  # while we wait with a frame, the camera is not late
                yield message["image"], message["stamp"], True, False
                self._deadline = time.monotonic() + self._request.timeout
        self.close()
        raise Disconnected(message.get("end", "lost"), self._cause(died="end" not in message))

    def close(self) -> None:
        """End the capture process. For the thread that reads; others set `stop`."""
        self._closing.set()
        self._process.stdout.close()
        self._watcher.join()

    def _cause(self, *, died: bool) -> str:
        if self._timed_out and self._frames:
            return f"no frame for {self._request.timeout:g} s"
        if self._timed_out:
            return causes.TOO_LATE
        if died:
            return f"the decoder stopped with status {self._process.returncode}"
        return causes.ENDED if self._frames else causes.likely_cause(self._address)

    def _watch(self) -> None:
        while not (self._closing.wait(WATCH_SECONDS) or self._stop.is_set() or self._timed_out):
            self._timed_out = time.monotonic() > self._deadline
        with suppress(OSError):
            self._process.stdin.close()  # asks it to leave
        try:
            self._process.wait(grabber.RELEASE_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
