"""Reads a camera onto a tape as fast as it sends, and reopens it whenever it stalls or dies."""

import atexit
import logging
import statistics
import threading
import time
from contextlib import closing
from fractions import Fraction
from typing import Self

from grasta_video.errors import InputError
from grasta_video.sources.camera.address import Address, Request
from grasta_video.sources.camera.causes import UNDECODABLE, Disconnected
from grasta_video.sources.camera.network import NetworkConnection
from grasta_video.sources.camera.stamps import CameraClock
from grasta_video.sources.camera.tape import Received, Tape
from grasta_video.sources.camera.webcam import CaptureConnection

# Seconds before reopening: doubled after each failure, so that a dead camera costs next to nothing.
FIRST_PAUSE, LONGEST_PAUSE = 0.25, 10.0
STEADY_SECONDS = 5.0  # a connection that lasted this long starts the pauses afresh
# A rate that is not stated is measured from and to these many seconds after the first frame. The
# frames before come in a burst, since FFmpeg has held them back to study them.
MEASURE_FROM, MEASURE_TO = 0.15, 0.9
MAX_FPS = 240  # above this, a stream has stated its clock's rate, not its frames'
AHEAD_SECONDS = 5.0  # of a recording on a server, that are fetched before they are needed
CLOSE_SECONDS = 0.5  # the longest wait for a reader that may be stuck in a driver

log = logging.getLogger("grasta_video")


class CameraReader:
    """Reads on a thread, inside `with`. A camera that gives nothing at first ends in an `error`.

    After that it is waited for without end, and an `optional` one always is. A recording on a
    server is read to its end: at its own rate if `paced`, and otherwise as fast as it is decoded.
    """

    def __init__(
        self, address: Address, request: Request, *, paced: bool = True, optional: bool = False
    ):
        self.name, self.request = str(address), request
        self.tape, self.clock = Tape(), CameraClock()
        self.fps: float | None = None  # None until it is stated or measured
        self.pixel_aspect = Fraction(1)
        self.trouble: str | None = None  # why nothing is coming just now
        self.error: Exception | None = None
        self.reconnects = 0
        self.warnings: list[str] = []
        self.undecodable = False  # set it to have the connection made anew
        self._address, self._paced, self._optional = address, paced, optional
        self.has_packets = address.kind == "stream"  # or else OpenCV gives its pictures
        self._arrivals: list[float] = []
        self._stop, self._exiting = threading.Event(), False
        self._thread = threading.Thread(target=self._run, name="camera", daemon=True)

    def __enter__(self) -> Self:
        atexit.register(self._hang_up)
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()
        self._thread.join(CLOSE_SECONDS)

    def stop(self) -> None:
        """End the tape, and hang up as soon as the camera lets us."""
        self._stop.set()
        self.tape.end()

    def warn(self, text: str) -> None:
        """Keep a warning, once, behind the camera's name."""
        if (text := f"{self.name}: {text}") not in self.warnings:
            self.warnings.append(text)

    def _run(self) -> None:
        try:
            self._read_connections()
        except Exception as error:
            self.error = error
        self.tape.end()
        if not self._exiting:
            atexit.unregister(self._hang_up)

    def _hang_up(self) -> None:
        """While PyAV waits for a packet it calls into Python, and crashes if that has ended."""
        self._exiting = True
        self.stop()
        self._thread.join()

    def _read_connections(self) -> None:
        pause, tape = FIRST_PAUSE, self.tape
        while True:
            opened, count = time.monotonic(), tape.count
            end = self._read_connection()
            if self._stop.is_set():
                return
            if tape.count > count:
                tape.add(Received(b"", self.clock.now, time.perf_counter(), serial=tape.count))
            if end.kind == "finished" and tape.count:
                return
            if not tape.count and not self._optional:
                raise InputError(f"{self.name}: {end}")
            if tape.count > count and time.monotonic() - opened > STEADY_SECONDS:
                pause = FIRST_PAUSE
            if str(end) != self.trouble:
                log.warning("%s: %s; reconnecting", self.name, end)
            self.trouble = str(end)
            if self._stop.wait(pause):
                return
            pause = min(2 * pause, LONGEST_PAUSE)

    def _read_connection(self) -> Disconnected:
        try:
            if self.has_packets:
                self._receive(NetworkConnection(self._address, self.request))
            else:
                self._receive(CaptureConnection(self._address, self.request, self._stop))
        except Disconnected as end:
            if end.kind != "unsupported" or self.tape.count or self._optional:
                return end
            self.has_packets = False  # OpenCV's FFmpeg may have what PyAV's lacks
            return again if (again := self._read_connection()).kind != "unopened" else end
        return Disconnected("lost", UNDECODABLE)

    def _receive(self, connection: NetworkConnection | CaptureConnection) -> None:
        tape, clock, first = self.tape, self.clock, self.tape.count
        clock.reconnect()
        self.undecodable = False
        with closing(connection):
            for content, stamp, key, sound in connection.read():
                if self._stop.is_set() or self.undecodable:
                    return
                if not sound:
                    self._note_picture(connection)
                    seconds = self._timed(stamp, key, connection)
                elif tape.count > first:
                    seconds = clock.sound_time(stamp)
                else:
                    continue
                arrived, header = time.perf_counter(), connection.header
                tape.add(Received(content, seconds, arrived, header, key, sound, tape.count))

    def _note_picture(self, connection: NetworkConnection | CaptureConnection) -> None:
        if self.trouble:
            self.trouble = None
            self.reconnects += 1
            log.info("%s: reconnected", self.name)
        self.pixel_aspect = connection.pixel_aspect
        overruled = self.request.fps if self._address.kind == "stream" else None
        stated = connection.fps if 0 < (connection.fps or 0) <= MAX_FPS else None
        self.fps = overruled or stated or self.fps or self._measured_rate(time.perf_counter())
        if self.fps:
            self.clock.period = 1 / self.fps

    def _timed(
        self, stamp: float | None, key: bool, connection: NetworkConnection | CaptureConnection
    ) -> float:
        """A picture's time. One that has come early is waited with."""
        clock, arrived = self.clock, time.perf_counter()
        if connection.recorded and not self._paced and clock.start is not None:
            while clock.now > max(self.tape.needed.values()) + AHEAD_SECONDS:
                if self._stop.wait(clock.period):
                    break
            return clock.time(stamp, clock.start + clock.now + clock.period, key=key)
        seconds = clock.time(stamp, arrived, key=key)
        if connection.comes_early and clock.start is not None:
            self._stop.wait(clock.start + seconds - arrived)
        return seconds

    def _measured_rate(self, arrived: float) -> float | None:
        """Take in a frame's time of arrival. Returns the rate, once enough frames have come."""
        self._arrivals.append(arrived)
        times = [one for one in self._arrivals if one >= self._arrivals[0] + MEASURE_FROM]
        if len(times) < 3 or arrived < self._arrivals[0] + MEASURE_TO:
            return None
        step = max(1, len(times) // 3)  # intervals of several frames even out the jitter
        span = statistics.median(b - a for a, b in zip(times, times[step:], strict=False))
        return float(min(max(round(step / span), 1), MAX_FPS))
