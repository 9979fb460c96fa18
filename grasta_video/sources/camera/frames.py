"""From a camera's tape to timed frames, which are converted only if they are looked at."""

import math
import time
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import cv2
import numpy as np

from grasta_video.errors import InputError
from grasta_video.sources.base import Frame
from grasta_video.sources.camera.causes import UNDECODABLE
from grasta_video.sources.camera.reader import CameraReader
from grasta_video.sources.camera.tape import Received, StreamHeader
from grasta_video.sources.depth import Levels
from grasta_video.sources.video.decoder import PacketDecoder
from grasta_video.sources.video.view import Converter
from grasta_video.support.pyav import av

# A decoder that needs this share of a core, over this many seconds, is about to fall behind.
BUSY_SHARE, BUSY_SECONDS = 0.85, 3.0
LONGEST_LAG = 30.0  # seconds; an alarm that is any later is of little use, so we skip ahead
_LEAST_STEP = 1e-3  # seconds between frames whose stamps are out of order


@dataclass(frozen=True, eq=False)
class LiveFrame(Frame):
    """A frame from a source that does not wait. Dropped frames leave gaps in `number`."""

    captured: float  # `time.perf_counter()` when it reached us
    delay: float = field(default=0.0, kw_only=True)  # seconds for which the network had held it up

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


def converter_for(frame: av.VideoFrame, camera: CameraReader) -> Converter:
    """How a camera's frames are shown, from this one on."""
    view = Converter(frame, camera.name, camera.warn)
    if view.deep:
        view.levels = Levels.of([view.stored(frame)])
    return view


class CameraDecoder:
    """Make it before the camera is started. Frames count from 1, and may change their size."""

    def __init__(self, camera: CameraReader):
        self._camera, self._tape = camera, camera.tape
        self._tape.needed["decoder"] = 0.0
        self.serial = 0  # on the tape; the frames of all before it have been taken
        self.dropped = 0  # frames that were never decoded, for lack of time
        self.pixel_aspect = camera.pixel_aspect
        self._number, self._time = 0, -math.inf
        self._header: StreamHeader | None = None
        self._decoder: PacketDecoder | None = None
        self._threads: int | None = 1
        self._views: dict[tuple[int, int], Converter] = {}  # one, by its frames' stored size
        self._load = 0.0, 0.0  # since when the decoder has worked for how many seconds
        self._barren_since: float | None = None  # the arrival from which no frame has come out

    def frames(self) -> Generator[LiveFrame, None, None]:
        """Every frame, until the camera is stopped or ends. Raises what has ended it."""
        for received in self._in_time():
            if isinstance(received.content, np.ndarray):
                self.pixel_aspect = self._camera.pixel_aspect
                yield self._placed(Frame(0, received.time, received.content), received)
            elif not received.sound:
                yield from self._decoded(received)
        if self._camera.error is not None:
            raise self._camera.error
        if not self._number and self.serial:
            raise InputError(f"{self._camera.name}: {UNDECODABLE}")

    def _in_time(self) -> Iterator[Received]:
        tape = self._tape
        while waiting := tape.since(self.serial, wait=True):
            if waiting[0].serial > self.serial:  # the tape could not keep them
                self._drop(waiting[0].serial - self.serial)
            for received in waiting:
                late = tape.latest - received.time > LONGEST_LAG
                if late and (key := tape.key_before(math.inf)) and key.serial > received.serial:
                    passed = tape.since(received.serial)[: key.serial - received.serial]
                    self._drop(sum(not one.sound for one in passed))
                    self.serial = key.serial
                    break
                yield received
                self.serial, tape.needed["decoder"] = received.serial + 1, received.time

    def _drop(self, count: int) -> None:
        self._header = self._decoder = None
        self.dropped, self._number = self.dropped + count, self._number + count

    def _decoded(self, received: Received) -> Iterator[LiveFrame]:
        """The frames that a packet lets out, or the end of a connection."""
        if received.header is not self._header or (received.key and self._overloaded(received)):
            if self._decoder is not None:
                yield from self._converted(self._decoder.decode([None]), received)
            self._header, self._load = received.header, (received.time, 0.0)
            self._decoder = self._header.decoder(self._threads) if self._header else None
        if self._decoder is None:
            return
        began, faults = time.thread_time(), self._decoder.faults
        frames = list(self._decoder.decode([received.packet()]))
        self._load = self._load[0], self._load[1] + time.thread_time() - began
        if self._decoder.faults > faults and self._barren_since is None and self._number:
            self._camera.warn("some frames arrived damaged")
        self._barren_since = None if frames else self._barren_since or received.arrived
        waited = received.arrived - (self._barren_since or math.inf)
        if waited > self._camera.request.open_timeout:
            if not self._number:
                raise InputError(f"{self._camera.name}: {UNDECODABLE}")
            self._camera.undecodable, self._barren_since = True, None
        yield from self._converted(frames, received)

    def _overloaded(self, received: Received) -> bool:
        """Whether one thread has just turned out to be too few."""
        since, worked = self._load
        if self._threads is None or received.time < since + BUSY_SECONDS:
            return False
        self._load = received.time, 0.0
        if worked > BUSY_SHARE * (received.time - since):
            self._threads = None
            self._camera.warn(
                "one thread cannot decode this stream; using all, at a little more lag"
            )
        return self._threads is None

    def _converted(self, frames: Iterable[av.VideoFrame], last: Received) -> Iterator[LiveFrame]:
        for frame in frames:
            if (size := (frame.width, frame.height)) not in self._views:
                self._views = {size: converter_for(frame, self._camera)}
                self.pixel_aspect = self._views[size].pixel_aspect(self._camera.pixel_aspect)
            seconds = self._header.time_of(frame) if self._header else None
            seconds = self._time + self._camera.clock.period if seconds is None else seconds
            yield self._placed(self._views[size].lazy_frame(0, seconds, frame), last)

    def _placed(self, frame: Frame, last: Received) -> LiveFrame:
        self._number, self._time = self._number + 1, max(frame.time, self._time + _LEAST_STEP)
        delay = last.arrived - self._camera.clock.origin - self._time
        return LiveFrame(self._number, self._time, frame.picture, last.arrived, delay=delay)
