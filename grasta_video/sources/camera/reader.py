"""Reads a camera onto a tape as fast as it sends, and reopens it whenever it stalls or dies."""

import atexit
import statistics
import threading
import time
from contextlib import closing
from weakref import WeakSet

from grasta_video.errors import InputError
from grasta_video.sources.camera.address import Address, Request
from grasta_video.sources.camera.causes import UNDECODABLE, Disconnected
from grasta_video.sources.camera.grabber import captured_packets
from grasta_video.sources.camera.network import Connection, network_packets
from grasta_video.sources.camera.tape import StreamHeader, Tape
from grasta_video.support.log import log

# Seconds before reopening: doubled after each failure, so that a dead camera costs next to nothing.
FIRST_PAUSE, LONGEST_PAUSE = 0.25, 10.0
STEADY_SECONDS = 5.0  # a connection that lasted this long starts the pauses afresh
# A rate that is not stated is measured from and to these many seconds after the first frame. The
# frames before come in a burst, since FFmpeg has held them back to study them.
MEASURE_FROM, MEASURE_TO = 0.15, 0.9
MAX_FPS = 240  # above this, a stream has stated its clock's rate, not its frames'
AHEAD_SECONDS = 5.0  # of a recording on a server, that are fetched before they are needed

_started: WeakSet["CameraReader"] = WeakSet()


class CameraReader:
    """Reads on a thread, from `start`. A camera that gives nothing at first ends in an `error`.

    After that it is waited for without end, and an `optional` one always is. A recording on a
    server is read to its end: at its own rate if `paced`, and otherwise as fast as it is decoded.
    """

    def __init__(
        self, address: Address, request: Request, *, paced: bool = True, optional: bool = False
    ):
        self.name, self.request, self.tape = str(address), request, Tape()
        self.fps: float | None = None  # None until it is stated or measured
        self.error: Exception | None = None
        self.undecodable = False  # set it to have the connection made anew
        self._address, self._paced, self._optional = address, paced, optional
        self._connect = network_packets if address.kind == "stream" else captured_packets
        self._arrivals: list[float] = []
        self._stop = threading.Event()
        self.thread = threading.Thread(target=self._run, name="camera", daemon=True)

    def start(self) -> None:
        """Open the camera, without waiting."""
        self.thread.start()
        _started.add(self)

    def stop(self) -> None:
        """End the tape, and hang up as soon as the camera lets us."""
        self._stop.set()
        self.tape.break_off(for_good=True)

    def _run(self) -> None:
        try:
            self._read_connections()
        except Exception as error:
            self.error = error
        self.stop()

    def _read_connections(self) -> None:
        pause, tape = FIRST_PAUSE, self.tape
        while True:
            opened, pictures = time.monotonic(), tape.pictures
            end = self._read_connection()
            if self._stop.is_set() or (end.kind == "finished" and tape.pictures):
                return
            if not tape.pictures and not self._optional:
                raise InputError(f"{self.name}: {end}")
            if tape.pictures > pictures and time.monotonic() - opened > STEADY_SECONDS:
                pause = FIRST_PAUSE
            if str(end) != tape.trouble:
                log.warning("%s: %s; reconnecting", self.name, end)
            tape.trouble = str(end)
            tape.break_off()
            if self._stop.wait(pause):
                return
            pause = min(2 * pause, LONGEST_PAUSE)

    def _read_connection(self) -> Disconnected:
        try:
            self._receive(self._connect(self._address, self.request))
        except Disconnected as end:
            if end.kind != "unsupported" or self.tape.pictures or self._optional:
                return end
            self._connect = captured_packets  # OpenCV's FFmpeg may have what PyAV's lacks
            return again if (again := self._read_connection()).kind != "unopened" else end
        return Disconnected("lost", UNDECODABLE)

    def _receive(self, connection: Connection) -> None:
        tape, self.undecodable = self.tape, False
        tape.clock.reconnect()
        with closing(connection):
            for header, content, stamp, key, sound in connection:
                if self._stop.is_set() or self.undecodable:
                    return
                if not sound:
                    self._note_picture(header)
                    tape.add(header, content, self._timed(header, stamp, key), key=key)
                elif tape.header is header:  # its picture has begun
                    tape.add(header, content, tape.clock.sound_time(stamp), key=False, sound=True)

    def _note_picture(self, header: StreamHeader) -> None:
        if self.tape.trouble:
            self.tape.trouble = None
            self.tape.reconnects += 1
            log.info("%s: reconnected", self.name)
        overruled = self.request.fps if self._address.kind == "stream" else None
        stated = header.fps if 0 < (header.fps or 0) <= MAX_FPS else None
        self.fps = overruled or stated or self.fps or self._measured_rate(time.perf_counter())
        if self.fps:
            self.tape.clock.period = 1 / self.fps

    def _timed(self, header: StreamHeader, stamp: float | None, key: bool) -> float:
        """A picture's time. One that has come early is waited with."""
        clock, arrived = self.tape.clock, time.perf_counter()
        if header.recorded and not self._paced and clock.start is not None:
            while clock.now > self.tape.needed["decoder"] + AHEAD_SECONDS:
                if self._stop.wait(clock.period):
                    break
            return clock.time(stamp, clock.start + clock.now + clock.period, key=key)
        seconds = clock.time(stamp, arrived, key=key)
        if header.comes_early and clock.start is not None:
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


@atexit.register
def _hang_up() -> None:
    """While PyAV waits for a packet it calls into Python, and crashes if that has ended."""
    for camera in list(_started):
        camera.stop()
        camera.thread.join()
