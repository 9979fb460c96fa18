"""A webcam or a network camera, reopened whenever it stalls or dies."""

import logging
import statistics
import time
from contextlib import closing
from fractions import Fraction
from typing import Any

import numpy as np

from grasta_video.errors import InputError
from grasta_video.sources.camera.address import Address, Request
from grasta_video.live.feeds.connection import Connection, Disconnected
from grasta_video.live.feeds.feed import Feed, LiveFrame
from grasta_video.live.feeds.grabber import MAX_FPS

# Seconds before reopening: doubled after each failure, so that a dead camera costs next to nothing.
FIRST_PAUSE, LONGEST_PAUSE = 0.25, 10.0
STEADY_SECONDS = 5.0  # a connection that lasted this long starts the pauses afresh
# A rate that is not stated is measured from and to these many seconds after the first frame. The
# frames before come in a burst, since FFmpeg has held them back to study them.
MEASURE_FROM, MEASURE_TO = 0.15, 0.9
BLACK_FRAMES = 25  # in a row, before a warning; a camera may open with a few

log = logging.getLogger("grasta_video")


class CameraFeed(Feed):
    """A camera that gives no first frame is an error. After that, it is waited for without end."""

    def __init__(self, address: Address, request: Request):
        super().__init__(str(address))
        self._address, self._request = address, request
        self._threaded = False  # whether the decoder may use several threads
        self._count = self._black = 0
        self._origin = 0.0
        self._arrivals: list[float] = []
        self._announced: tuple[int, ...] | None = None

    def elapsed(self) -> float:
        return time.perf_counter() - self._origin if self._count else 0.0

    def _produce(self) -> None:
        pause = FIRST_PAUSE
        while True:
            opened, count = time.monotonic(), self._count
            end = self._read_connection()
            if self._stop.is_set() or (end.kind == "finished" and self._count):
                return
            if not self._count:
                raise InputError(f"{self.name}: {end}")
            if end.kind == "overloaded":
                self._threaded = True
                self._warn("one thread cannot decode this stream; using all, at a little more lag")
                continue
            if self._count > count and time.monotonic() - opened > STEADY_SECONDS:
                pause = FIRST_PAUSE
            if str(end) != self.trouble:
                log.warning("%s: %s; reconnecting", self.name, end)
            self.trouble = str(end)
            if self._stop.wait(pause):
                return
            pause = min(2 * pause, LONGEST_PAUSE)

    def _read_connection(self) -> Disconnected:
        connection = Connection(self._address, self._request, self._threaded, self._stop)
        with closing(connection):
            try:
                while True:
                    self._accept(connection.read())
                    if connection.damaged:
                        self._warn("some frames arrived damaged")
            except Disconnected as end:
                return end

    def _accept(self, message: dict[str, Any]) -> None:
        image, captured = message["image"], message["captured"]
        if not self._count:
            self._origin = captured
            self.pixel_aspect = Fraction(*message["pixel_aspect"])
        if self.trouble:
            self.trouble = None
            self.reconnects += 1
            log.info("%s: reconnected", self.name)
        self._count += 1
        self._check_black(image)
        now = captured - self._origin
        overruled = self._request.fps if self._address.kind == "stream" else None
        self.fps = overruled or message["fps"] or self.fps or self._measured_rate(now)
        if self.fps and image.shape != self._announced:
            self._announced = image.shape
            self._announce(image.shape[1], image.shape[0], self.fps)
        self._offer(LiveFrame(self._count, now, image, captured))

    def _check_black(self, image: np.ndarray) -> None:
        self._black = 0 if image[::8, ::8].any() else self._black + 1
        if self._black == BLACK_FRAMES:
            hint = "; OpenCV 4.13 to 5.0 show interlaced video so, and 5.1 does not"
            self._warn("the picture is all black" + hint * (self._address.kind == "stream"))

    def _measured_rate(self, now: float) -> float | None:
        """Take in a frame's time of arrival. Returns the rate, once enough frames have come."""
        times = self._arrivals
        if now >= MEASURE_FROM:
            times.append(now)
        if len(times) < 3 or now < MEASURE_TO:
            return None
        step = max(1, len(times) // 3)  # intervals of several frames even out the jitter
        span = statistics.median(b - a for a, b in zip(times, times[step:], strict=False))
        return float(np.clip(round(step / span), 1, MAX_FPS))

    def _announce(self, width: int, height: int, fps: float) -> None:
        log.info("%s: %d×%d at %.4g frames a second", self.name, width, height, fps)
        for name, given in (("width", width), ("height", height), ("fps", fps)):
            asked = getattr(self._request, name)
            if asked and abs(asked - given) >= 0.5:  # 29.97 is 30
                self._warn(f"asked for --{name} {asked:g}, but the camera gives {given:.4g}")

    def _warn(self, text: str) -> None:
        if (text := f"{self.name}: {text}") not in self.warnings:
            self.warnings.append(text)
