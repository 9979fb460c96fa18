"""Frames with no picture in them, as a camera gives while it starts, or a film before its title."""

import numpy as np

from grasta_video.separation.robust.background.subspace import Subspace

_BLACK = 2  # grey levels; a sensor's noise is brighter than this, even at night
_LIT = 0.4  # share of the view that a scene lights, and an object on a black ground does not


def is_black(frame: np.ndarray) -> bool:
    return bool(frame.item(frame.size // 2) <= _BLACK and frame.max() <= _BLACK)


def is_lit(frame: np.ndarray) -> bool:
    """Whether a frame shows a scene, and not only something on a black ground."""
    sample = np.atleast_3d(frame[::8, ::8]).max(axis=2)
    return bool((sample > _BLACK).mean() > _LIT)


def expects_black(subspace: Subspace) -> bool:
    """Whether every lighting is black."""
    if subspace.basis.item(0, subspace.basis.shape[1] // 2, 1, 0, 0) > _BLACK + 1:
        return False
    return bool(subspace.basis[: len(subspace.use), :, :3].max() <= _BLACK + 1)
