"""Trail cameras take a few stills at each trigger, hours apart and in quite different light.

Where the light has changed, no background holds from one burst to the next. Within such a burst
each still is compared with the one before it.
"""

import math

import cv2
import numpy as np

_PERIODS = 0.25, 10.0  # seconds between the stills of a burst; faster is video, slower a time-lapse
_PAUSE = 30.0  # usual periods without a frame, after which a burst begins and for which it may last
_SIDE = 240  # pixels of the shorter side at which stills are compared; leaves stir by less than one
_CHANGE = 12.0  # levels, beyond the change of the light around it, by which a pixel has changed


class Bursts:
    """`began` is the time of the first still of such a burst that is going on, or None."""

    def __init__(self, period: float):
        self._pause = _PAUSE * period if _PERIODS[0] <= period <= _PERIODS[1] else math.inf
        self.began: float | None = None
        self.before: np.ndarray | None = None  # the still before the last, if of the same burst
        self._last: np.ndarray | None = None

    def update(self, frame: np.ndarray, time: float, step: float) -> None:
        """Take a frame that comes `step` seconds after the last."""
        if self._pause == math.inf:
            return
        last, self._last = self._last, frame.copy()
        if step > self._pause and last is not None:
            relit = np.median(cv2.absdiff(_small(frame), _small(last))) > _CHANGE / 4
            self.began = time if relit else None
        elif self.began is not None and time > self.began + self._pause:
            self.began = None
        self.before = None if self.began in (None, time) else last

    def changes(self) -> np.ndarray:
        """The mask of what differs between the last still and the one `before` it."""
        assert self.before is not None and self._last is not None
        height, width = self._last.shape[:2]
        now, before = _small(self._last), _small(self.before)
        around = (min(now.shape[:2]) // 2 + 1,) * 2
        lit = before * (cv2.blur(now, around) + 1) / (cv2.blur(before, around) + 1)
        # Each is compared with the other's range nearby, so that a shift of a pixel is no change.
        near = np.ones((3, 3), np.uint8)
        beyond = np.maximum(now - cv2.dilate(lit, near), cv2.erode(lit, near) - now)
        changed = (beyond.reshape(*now.shape[:2], -1).max(axis=2) > _CHANGE).view(np.uint8)
        changed = cv2.morphologyEx(255 * changed, cv2.MORPH_CLOSE, near, iterations=2)
        changed = cv2.morphologyEx(changed, cv2.MORPH_OPEN, near)
        return cv2.resize(changed, (width, height), interpolation=cv2.INTER_NEAREST)


def _small(frame: np.ndarray) -> np.ndarray:
    scale = min(_SIDE / min(frame.shape[:2]), 1)
    small = cv2.resize(frame, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    return small.astype(np.float32)
