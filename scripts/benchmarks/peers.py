"""The subtractors that we compare with, each at its defaults.

CNT and GSOC are in opencv-contrib: run a script that needs them through scripts/bench.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import cv2
import numpy as np

_FACTORIES = {
    "MOG2": "createBackgroundSubtractorMOG2",
    "KNN": "createBackgroundSubtractorKNN",
    "CNT": "bgsegm.createBackgroundSubtractorCNT",
    "GSOC": "bgsegm.createBackgroundSubtractorGSOC",
}
NAMES = tuple(_FACTORIES)
_CLOSING = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (7, 7))


def create(name: str) -> Any:
    """A new subtractor. Its `apply` is the peer alone, which is the thing to time."""
    try:
        factory: Any = reduce(getattr, _FACTORIES[name].split("."), cv2)
    except AttributeError:
        raise SystemExit(f"{name} needs opencv-contrib: run this through scripts/bench") from None
    return factory()


def without_shadows(mask: np.ndarray) -> np.ndarray:
    """A peer's mask as 0/255. MOG2 and KNN mark shadows with 127, and those are background."""
    return cv2.threshold(mask, 127, 255, cv2.THRESH_BINARY)[1]


def clean_up(mask: np.ndarray) -> np.ndarray:
    """What "+" after a peer's name adds to a 0/255 mask: a 5×5 median, then a 7×7 closing."""
    return cv2.morphologyEx(cv2.medianBlur(mask, 5), cv2.MORPH_CLOSE, _CLOSING)


def masker(name: str) -> Callable[[np.ndarray], np.ndarray]:
    """A new function from each frame to its 0/255 mask, for a name such as "KNN" or "KNN+"."""
    subtractor = create(name.removesuffix("+"))

    def mask_of(frame: np.ndarray) -> np.ndarray:
        mask = without_shadows(subtractor.apply(frame))
        return clean_up(mask) if name.endswith("+") else mask

    return mask_of
