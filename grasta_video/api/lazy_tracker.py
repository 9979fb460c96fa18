"""Tracks the objects in a subtractor's masks, and does nothing until it is asked for some."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

import numpy as np

from grasta_video.tracking.objects import MovingObject, default_min_area

if TYPE_CHECKING:
    from grasta_video.events.detector import MotionDetector


@dataclass(eq=False)
class LazyObjects:
    """One frame's objects. Until they are known, it holds its tracker, and what that must see."""

    pending: "tuple[LazyTracker, np.ndarray, np.ndarray, float] | None"
    objects: tuple[MovingObject, ...] = ()

    def get(self) -> tuple[MovingObject, ...]:
        """The objects, which are tracked now if need be."""
        if self.pending is not None:
            self.pending[0].catch_up()
        return self.objects

    def __getstate__(self) -> dict[str, Any]:
        return {"objects": self.get(), "pending": None}  # a copy could not learn them later


class LazyTracker:
    """Tracks every frame from the first request on. `period` is a frame's, in seconds.

    That request first catches up on the frames whose `LazyObjects` the caller still holds, so that
    a list of them has the same objects in whatever order they are asked for.
    """

    def __init__(self, period: float):
        self._period, self.frames = period, 0  # so far, with those that were left out
        self.watched: np.ndarray | None = None  # the mask of `roi` and `ignore`
        self._detector: MotionDetector | None = None
        self._unasked: WeakValueDictionary[int, LazyObjects] = WeakValueDictionary()
        self._tracked = -1  # the last frame that the detector saw

    def see(self, frame: np.ndarray, mask: np.ndarray, time: float) -> LazyObjects:
        """Take the next frame, at `time` in seconds."""
        self._unasked[self.frames] = objects = LazyObjects((self, frame, mask, time))
        self.frames += 1
        if self._detector is not None:
            self.catch_up()
        return objects

    def catch_up(self) -> None:
        """Track all the frames that are waiting."""
        from grasta_video.events.detector import MotionDetector

        for index, waiting in list(self._unasked.items()):
            assert waiting.pending is not None
            _, frame, mask, time = waiting.pending
            mask = np.uint8(255) * (mask > 0)  # the caller may have drawn on it
            if self._detector is None:
                self._detector = MotionDetector(default_min_area(mask.size), self._period)
            skipped, self._tracked = index > self._tracked + 1, index
            motion = self._detector.update(frame, mask, time, skipped=skipped, watched=self.watched)
            waiting.objects, waiting.pending = motion.objects, None
            del self._unasked[index]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_unasked": None}  # those stay with the original

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _unasked=WeakValueDictionary())
