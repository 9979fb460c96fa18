"""Starts the capture process (grabber.py), reads its frames, and says why they stopped."""

import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Any

from grasta_video.live.feeds import causes, grabber
from grasta_video.live.feeds.address import Address, Request
from grasta_video.support.child import DETACHED, receive, send, start_python

START_SECONDS = 3.0  # for Python and OpenCV to load, on top of the timeout for opening
WATCH_SECONDS = 0.1  # between two looks at the deadline
PIPE_BYTES = 1 << 20  # Linux's limit; at the usual 64 kB a 720p frame takes 43 reads


class Disconnected(Exception):
    """No more frames will come. `kind` is the `end` of `grabber.grab`, or "died"."""

    def __init__(self, kind: str, cause: str):
        super().__init__(cause)
        self.kind = kind


def _start_grabber() -> Any:
    environment = {
        # With these on, Windows can take minutes to open a webcam (OpenCV issue 17687).
        "OPENCV_VIDEOIO_MSMF_ENABLE_HW_TRANSFORMS": "0",
        **os.environ,
        "OPENCV_FFMPEG_LOGLEVEL": "24",  # warnings, among which is the status of an HTTP reply
    }
    return start_python("-m", grabber.__name__, env=environment, stderr=subprocess.PIPE, **DETACHED)


class Connection:
    """Reads one camera until it fails, stalls, or `stop` is set."""

    def __init__(self, address: Address, request: Request, threaded: bool, stop: threading.Event):
        self.damaged = False
        self._address, self._request, self._stop = address, request, stop
        self._frames = 0
        self._logged_cause: str | None = None
        self._timed_out = self._cut = False
        self._deadline = time.monotonic() + START_SECONDS + request.open_timeout
        self._process = _start_grabber()
        if sys.platform == "linux":
            import fcntl

            with suppress(OSError):
                fcntl.fcntl(self._process.stdout, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
        # By pipe, since any user of the machine can read a process's arguments.
        with suppress(OSError):  # it died at once, which `read` reports
            send(self._process.stdin, (address, request, threaded))
        self._closing = threading.Event()
        self._threads = [
            threading.Thread(target=job, daemon=True) for job in (self._watch, self._read_log)
        ]
        for thread in self._threads:
            thread.start()

    def read(self) -> dict[str, Any]:
        """The next frame, as `grabber.grab` gives it. Raises `Disconnected` after the last."""
        try:
            message = receive(self._process.stdout)
        except EOFError:
            message = {"end": "died"}
        if "end" in message:
            self.close()
            # Some cameras announce an enormous size, and so pass for a file until they fall short.
            kind = "lost" if self._cut and message["end"] == "finished" else message["end"]
            raise Disconnected(kind, self._cause(kind))
        self._frames += 1
        self._deadline = time.monotonic() + self._request.timeout
        return message

    def close(self) -> None:
        """End the capture process. For the thread that reads; others set `stop`."""
        self._closing.set()
        self._process.stdout.close()
        for thread in self._threads:
            thread.join()

    def _cause(self, kind: str) -> str:
        if self._timed_out and self._frames:
            return f"no frame for {self._request.timeout:g} s"
        silent = not self._frames and not self._logged_cause
        if self._timed_out or (silent and time.monotonic() > self._deadline - START_SECONDS + 1):
            return "no picture in time; check the camera and its address, or raise --timeout"
        if kind == "died":
            return f"the decoder stopped with status {self._process.returncode}"
        if self._frames:
            return "the connection ended"
        if self._address.kind == "stream" and self._logged_cause:
            return self._logged_cause
        return causes.likely_cause(self._address)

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

    def _read_log(self) -> None:
        with self._process.stderr as log:
            for raw in log:
                line = raw.decode(errors="replace")
                self._logged_cause = self._logged_cause or causes.stream_cause(line)
                self.damaged = self.damaged or causes.shows_damage(line)
                self._cut = self._cut or causes.shows_cut(line)
