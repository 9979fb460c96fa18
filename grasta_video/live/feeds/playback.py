"""A recording that plays as a camera would."""

import time
from contextlib import closing

from grasta_video.live.feeds.feed import Feed, LiveFrame
from grasta_video.sources.base import Source

HOLD_STEP = 0.02  # seconds between two looks at whether to go on


class Playback(Feed):
    """Offers each frame at its own time. It starts held, at its first frame."""

    can_wait = True

    def __init__(self, source: Source):
        super().__init__(source.info.name)
        self.fps, self.pixel_aspect = source.info.fps, source.info.pixel_aspect
        self._source = source
        self._held = True
        self._position = 0.0

    def hold(self, held: bool) -> None:
        self._held = held

    def elapsed(self) -> float:
        return self._position

    def _produce(self) -> None:
        due = time.perf_counter()
        with closing(self._source.frames()) as frames:
            for frame in frames:
                # Never early to make up for a late frame: a burst would only be dropped.
                due = max(due + frame.time - self._position, time.perf_counter())
                if self._stop.wait(due - time.perf_counter()):
                    return
                self._position = frame.time
                self._offer(LiveFrame(frame.number, frame.time, frame.image, time.perf_counter()))
                while self._held and not self._stop.wait(HOLD_STEP):
                    due = time.perf_counter()
        self.warnings += self._source.warnings
        self.complete, self.damaged_frames = self._source.complete, self._source.damaged_frames
