"""Frames with no picture in them, as a camera gives while it starts, or a film before its title."""

import numpy as np

from grasta_video.separation.robust.layout.grid import LIFT

_BLACK = 2  # grey levels; a sensor's noise is brighter than this, even at night
_LIT = 0.4  # share of the view that a scene lights, and an object on a black ground does not


def is_black(frame: np.ndarray) -> bool:
    return bool(frame.item(frame.size // 2) <= _BLACK and frame.max() <= _BLACK)


def is_lit(frame: np.ndarray) -> bool:
    """Whether a frame shows a scene, and not only something on a black ground."""
    sample = np.atleast_3d(frame[::8, ::8]).max(axis=2)
    return bool((sample > _BLACK).mean() > _LIT)


def expects_black(expected: np.ndarray) -> bool:
    most, middle = _BLACK + LIFT, len(expected) // 2
    return bool(expected.item(middle, 0, 0, 0) <= most and expected[:, 0].max() <= most)
