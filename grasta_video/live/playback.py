"""A recording, or a stream on standard input, that plays as a camera would."""

from collections.abc import Iterator
from itertools import chain
from threading import Event
from time import perf_counter

from grasta_video.live.feed import Feed
from grasta_video.sources.base import Source
from grasta_video.sources.camera.frames import Arrivals, LiveFrame
from grasta_video.sources.camera.tape import Tape

HOLD_STEP = 0.02  # seconds between two looks at whether to go on
CATCH_UP_SPEED = 2.0  # times its own rate, at which a pipe is read while it is behind
CLOCK_MARGIN = 0.999  # a sender's clock may run this much faster than ours, with no lag building up


class Playback(Feed):
    """Gives each frame at its own time, but none while it is `held`. A delay is not made up.

    With `repeat` it starts again at its end, and numbers and times go on. A pipe's sender may be a
    camera, so the frames that have queued up there are caught up with. For a pipe, `launched` is
    the `perf_counter()` before which that sender cannot have begun.
    """

    can_wait = True

    def __init__(self, source: Source, *, repeat: bool = False, launched: float | None = None):
        self._frames, self._launched, self._stop = _repeated(source, repeat), launched, Event()
        super().__init__(source, next(self._frames), Tape(), self._played())
        self.tape.clock.start, self.tape.clock.period = perf_counter(), 1 / source.info.fps
        self._coming = self.first.time

    def elapsed(self) -> float:
        return min(super().elapsed(), self._coming)

    def close(self) -> None:
        self._stop.set()

    def _played(self) -> Arrivals:
        due = perf_counter()
        for frame in chain([self.first], self._frames):
            step, self._coming = frame.time - self._coming, frame.time
            if self._launched is None:
                due += step
            else:
                due = max(due + step / CATCH_UP_SPEED, self._launched + CLOCK_MARGIN * frame.time)
            while self.held and not self._stop.wait(HOLD_STEP):
                self.tape.clock.start = perf_counter() - frame.time
            due = max(due, perf_counter())
            self.tape.clock.start = due - frame.time
            if self._stop.wait(due - perf_counter()):
                return
            if self.tape.needed:
                self.tape.film(frame, self.info.pixel_aspect)
            yield LiveFrame(frame.number, frame.time, frame.picture, due)


def _repeated(source: Source, repeat: bool) -> Iterator[LiveFrame]:
    numbers, seconds = 0, 0.0
    while True:
        for frame in source.frames():
            last = LiveFrame(numbers + frame.number, seconds + frame.time, frame.picture, 0.0)
            yield last
        if not repeat:
            return
        numbers, seconds = last.number + 1, last.time + 1 / source.info.fps
