"""Gives a subtractor's separations their objects, and does nothing until one is asked for them."""

from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

import numpy as np

from grasta_video.tracking.objects import MovingObject, default_min_area

if TYPE_CHECKING:
    from grasta_video.events.detector import MotionDetector
    from grasta_video.separation.result import Separation


class Follower:
    """Tracks every frame from the first request on. `period` is a frame's, in seconds.

    That request first catches up on the separations that the caller still holds, so that a list of
    them has the same objects in whatever order they are asked for.
    """

    def __init__(self, period: float):
        self._period, self._frames = period, 0
        self._tracker: MotionDetector | None = None
        self._unasked: WeakValueDictionary[int, Separation] = WeakValueDictionary()
        self._tracked = -1  # the last frame that the tracker saw

    def skip(self, frames: int) -> None:
        """Let the time of so many frames pass."""
        self._frames += frames

    def see(self, frame: np.ndarray, mask: np.ndarray) -> None:
        """Take a frame that has no `Separation`."""
        if self._tracker is not None:
            self._track(self._frames, frame, mask)
        self._frames += 1

    def add(self, parts: "Separation") -> None:
        """Take a frame's separation."""
        if self._tracker is not None:
            vars(parts)["objects"] = self._track(self._frames, parts.frame, parts.mask)
        else:
            vars(parts)["_follower"] = self
            self._unasked[self._frames] = parts
        self._frames += 1

    def catch_up(self) -> None:
        """Give their objects to all the separations that are waiting."""
        for index, parts in list(self._unasked.items()):
            vars(parts)["objects"] = self._track(index, parts.frame, parts.mask)
            del vars(parts)["_follower"], self._unasked[index]

    def _track(self, index: int, frame: np.ndarray, mask: np.ndarray) -> tuple[MovingObject, ...]:
        if self._tracker is None:
            from grasta_video.events.detector import MotionDetector

            self._tracker = MotionDetector(default_min_area(mask.size), self._period)
        skipped, self._tracked = index > self._tracked + 1, index
        return self._tracker.update(frame, mask, index * self._period, skipped=skipped).objects

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_unasked": None}  # those stay with the original

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _unasked=WeakValueDictionary())
