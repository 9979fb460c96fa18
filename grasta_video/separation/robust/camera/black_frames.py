"""Frames with no picture in them, as a camera gives while it starts, or a film before its title."""

import cv2
import numpy as np

from grasta_video.separation.robust.background.subspace import Subspace
from grasta_video.sources.yuv420 import Pixels, as_image, shrunk

_BLACK = 2  # grey levels; a sensor's noise is brighter than this, even at night
_SAMPLE = 64, 64  # pixels across and down that stand for a frame
_LIT = 0.4  # share of the view that a scene lights, and an object on a black ground does not


def is_black(frame: Pixels) -> bool:
    return bool(_sampled(frame).max() <= _BLACK and as_image(frame).max() <= _BLACK)


def is_lit(frame: Pixels) -> bool:
    """Whether a frame shows a scene, and not only something on a black ground."""
    return bool((np.atleast_3d(_sampled(frame)).max(axis=2) > _BLACK).mean() > _LIT)


def _sampled(frame: Pixels) -> np.ndarray:
    return shrunk(frame, _SAMPLE, cv2.INTER_NEAREST)


def expects_black(subspace: Subspace) -> bool:
    """Whether every lighting is black."""
    if subspace.basis.item(0, subspace.basis.shape[1] // 2, 1, 0, 0) > _BLACK + 1:
        return False
    return bool(subspace.basis[: len(subspace.use), :, :3].max() <= _BLACK + 1)
