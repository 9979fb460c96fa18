"""From a camera's tape to timed frames, which are converted only if they are looked at."""

import math
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from typing import Self

import cv2

from grasta_video.errors import InputError
from grasta_video.sources.base import Frame
from grasta_video.sources.camera.causes import UNDECODABLE
from grasta_video.sources.camera.reader import CameraReader
from grasta_video.sources.camera.tape import Received, StreamHeader
from grasta_video.sources.video.decoder import PacketDecoder
from grasta_video.sources.video.view import Converter
from grasta_video.support.pyav import av

# A decoder that needs this share of a core, over about this many seconds, is about to fall behind.
BUSY_SHARE, BUSY_SECONDS = 0.85, 2.0
LONGEST_LAG = 30.0  # seconds; an alarm that is any later is of little use, so we skip ahead
_LEAST_STEP = 1e-3  # seconds between frames whose stamps are out of order


@dataclass(frozen=True, eq=False)
class LiveFrame(Frame):
    """A frame from a source that does not wait. Dropped frames leave gaps in `number`."""

    captured: float  # `time.perf_counter()` when it reached us

    @property
    def size(self) -> tuple[int, int]:
        """Its width and height."""
        height, width = self.planes()[0].shape[:2]
        return width, height

    def resized(self, size: tuple[int, int]) -> Self:
        """The frame at this size."""
        if size == self.size:
            return self
        return replace(self, picture=cv2.resize(self.image, size, interpolation=cv2.INTER_AREA))


Arrivals = Generator[LiveFrame | None, None, None]  # None follows a connection's last frame


class CameraDecoder:
    """Make it before the camera is started. Frames count from 1, and may change their size."""

    view: Converter  # of the latest frame

    def __init__(self, camera: CameraReader, warn: Callable[[str], None]):
        self._camera, self._tape, self._warn = camera, camera.tape, warn
        self._tape.needed["decoder"] = 0.0
        self._number, self._time = 0, -math.inf
        self._open: tuple[StreamHeader, PacketDecoder] | None = None
        self._threads: int | None = 1
        self._load = 0.0  # the share of a core that decoding has lately taken
        self._barren_since: float | None = None  # the arrival from which no frame has come out

    def frames(self) -> Arrivals:
        """Every frame, until the camera is stopped or ends. Raises what has ended it."""
        for received in self._in_time():
            if self._open and (received.header is not self._open[0] or self._overloaded(received)):
                yield from self._decoded(None, received)
                self._open = None
            if received.header is None:
                yield None
            elif not received.sound:
                self._open = self._open or (received.header, received.header.decoder(self._threads))
                yield from self._decoded(received.packet(), received)
        if self._camera.error is not None:
            raise self._camera.error
        if not self._number:
            raise InputError(f"{self._camera.name}: {UNDECODABLE}")

    def _in_time(self) -> Iterator[Received]:
        tape, pictures, resume = self._tape, 0, 0
        for received in tape.read(0, wait=True):
            if tape.latest - received.time > LONGEST_LAG:
                resume = (tape.key_for(math.inf, 0) or received).serial
            if received.serial < resume and received.header:
                continue
            if lost := received.pictures - pictures:  # skipped, or the tape could not keep them
                tape.undecoded, self._number = tape.undecoded + lost, self._number + lost
                self._open = None
            yield received
            pictures = received.pictures + bool(received.header and not received.sound)
            tape.needed["decoder"] = received.time

    def _overloaded(self, received: Received) -> bool:
        """Whether one thread has turned out to be too few, and more can take over here."""
        if overloaded := received.key and self._threads == 1 and self._load > BUSY_SHARE:
            self._threads = None
            self._warn("one thread cannot decode this stream; using all, at a little more lag")
        return overloaded

    def _decoded(self, packet: av.Packet | None, last: Received) -> Iterator[LiveFrame]:
        """The frames that a packet lets out, or with None those that the decoder still holds."""
        assert self._open is not None
        (header, decoder), camera, period = self._open, self._camera, self._tape.clock.period
        began, faults = time.thread_time(), decoder.faults
        frames = list(decoder.decode([packet]))
        self._load += (time.thread_time() - began - self._load * period) / max(BUSY_SECONDS, period)
        if decoder.faults > faults and self._barren_since is None and self._number:
            self._warn("some frames arrived damaged")
        self._barren_since = None if frames or not packet else self._barren_since or last.arrived
        if last.arrived - (self._barren_since or math.inf) > camera.request.open_timeout:
            if not self._number:
                raise InputError(f"{camera.name}: {UNDECODABLE}")
            camera.undecodable, self._barren_since = True, None
        for frame in frames:
            if self._time == -math.inf or (frame.width, frame.height) != self.view.stored_size:
                self.view = header.converter(frame, self._warn)
            seconds = header.time_of(frame)
            seconds = self._time + period if seconds is None else seconds
            self._number, self._time = self._number + 1, max(seconds, self._time + _LEAST_STEP)
            picture = self.view.lazy_frame(self._number, self._time, frame).picture
            yield LiveFrame(self._number, self._time, picture, last.arrived)
