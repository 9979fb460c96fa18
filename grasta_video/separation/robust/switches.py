"""The way out of lock-up: telling a light switch or a cut from the arrival of an object."""

import cv2
import numpy as np

from grasta_video.separation.robust.light import compare

CUT = 0.5  # share of the picture that turns into foreground at once

_NOVEL = 0.0005  # share of the picture; less new foreground, away from the old, is no switch
_SWITCH = 0.25  # share of the tiles whose light changes from one frame to the next
_BURST = 8.0  # switches believed in a row
_RECHARGE_TIME = 2.0  # seconds for one more to be believed; flicker must not wipe out the objects
_BLIND = 0.8  # share of the picture that may not stay foreground
_BLIND_TIME = 3.0  # seconds


class Switches:
    """Compares each frame's objects with the last frame's."""

    saved = ("credit", "blind")

    def __init__(self, shape: tuple[int, int], interval: float):
        self.credit = _BURST
        self.blind = 0.0  # seconds for which nearly everything has been foreground
        self.earlier = np.zeros(shape, np.uint8)  # the objects that outlast a switch
        self._clear = np.zeros(shape, np.uint8)
        self._interval = interval

    def remember(self, objects: np.ndarray, hidden: np.ndarray) -> None:
        """Keep the last frame's maps, before this frame's replace them."""
        np.copyto(self.earlier, objects)
        np.invert(hidden, self._clear)

    def happened(self, objects: np.ndarray, last: np.ndarray, picture: np.ndarray) -> bool:
        """Whether what is new in `objects` comes from the light, or from a cut."""
        self.credit = min(self.credit + self._interval / _RECHARGE_TIME, _BURST)
        covered = cv2.countNonZero(objects) > _BLIND * objects.size
        self.blind = self.blind + self._interval if covered else 0.0
        if self.blind > _BLIND_TIME:
            self.earlier.fill(0)
        elif self.credit < 1 or not self._sudden(objects, last, picture):
            return False
        self.credit, self.blind = max(self.credit - 1, 0.0), 0.0
        return True

    def _sudden(self, objects: np.ndarray, last: np.ndarray, picture: np.ndarray) -> bool:
        self._clear &= objects
        grown = cv2.countNonZero(self._clear) / objects.size
        if grown < _NOVEL:
            return False
        same, changed, _ = compare(last, picture)
        return changed > _SWITCH or (grown > CUT and same < _SWITCH)
