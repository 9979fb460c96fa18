"""A recording, or a stream on standard input, that plays as a camera would."""

import time
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace

from grasta_video.live.feeds.feed import Feed
from grasta_video.sources.base import Frame, Source
from grasta_video.sources.camera.frames import LiveFrame

HOLD_STEP = 0.02  # seconds between two looks at whether to go on
CATCH_UP_SPEED = 2.0  # times its own rate, at which a pipe is read while it is behind
CLOCK_MARGIN = 0.999  # a sender's clock may run this much faster than ours, with no lag building up


class Playback(Feed):
    """Offers each frame at its own time. It starts held, at its first frame.

    With `repeat` it starts again at its end, and numbers and times go on.
    """

    can_wait = True

    def __init__(self, source: Source, *, repeat: bool = False):
        super().__init__(source.info.name)
        self.fps, self.pixel_aspect = source.info.fps, source.info.pixel_aspect
        self._source, self._repeat = source, repeat
        self._held = True
        self._position = 0.0
        self._next = 0.0, 0.0  # the coming frame's time, and the moment at which it is due

    def hold(self, held: bool) -> None:
        self._held = held

    def elapsed(self) -> float:
        seconds, due = self._next
        return max(self._position, seconds - max(due - time.perf_counter(), 0))

    def _produce(self) -> None:
        due = time.perf_counter()
        with closing(self._frames()) as frames:
            for frame in frames:
                due = max(self._due(due, frame), time.perf_counter())
                self._next = frame.time, due
                if self._stop.wait(due - time.perf_counter()):
                    return
                self._position = frame.time
                self._offer(LiveFrame(frame.number, frame.time, frame.image, time.perf_counter()))
                while self._held and not self._stop.wait(HOLD_STEP):
                    due = time.perf_counter()
        self.warnings += self._source.warnings
        self.complete, self.damaged_frames = self._source.complete, self._source.damaged_frames

    def _due(self, last: float, frame: Frame) -> float:
        """When to offer a frame, if the one before was due at `last`. A delay is not made up."""
        return last + frame.time - self._position

    def _frames(self) -> Generator[Frame, None, None]:
        numbers, seconds = 0, 0.0
        while True:
            last = None
            with closing(self._source.frames()) as frames:
                for frame in frames:
                    last = replace(frame, number=numbers + frame.number, time=seconds + frame.time)
                    yield last
            if not self._repeat or last is None:
                return
            numbers, seconds = last.number + 1, last.time + 1 / self._source.info.fps


class Piped(Playback):
    """Standard input. Its sender may be a camera, so the frames that queued up are caught up with.

    `launched` is the `time.perf_counter()` before which the sender cannot have begun.
    """

    def __init__(self, source: Source, launched: float):
        super().__init__(source)
        self._launched = launched

    def _due(self, last: float, frame: Frame) -> float:
        soonest = last + (frame.time - self._position) / CATCH_UP_SPEED
        return max(soonest, self._launched + CLOCK_MARGIN * frame.time)
