"""`--background`: a photograph of the empty scene, which takes the place of training."""

import logging
from pathlib import Path

import numpy as np

from grasta_video.errors import InputError
from grasta_video.sources.depth import Levels
from grasta_video.sources.pictures import decode


def read_picture(path: Path) -> np.ndarray:
    """The picture as a frame: uint8, BGR or grey, and the right way up."""
    picture = decode(path, unreadable="cannot read the background: ")
    return picture if picture.dtype == np.uint8 else Levels.of([picture]).apply(picture)


def read_background(path: Path, width: int, height: int) -> np.ndarray:
    """`read_picture`, for a source whose frames have this size."""
    picture = read_picture(path)
    if picture.shape[:2] != (height, width):
        raise InputError(
            f"{path}: the background is {picture.shape[1]}×{picture.shape[0]},"
            f" and must have the source's size of {width}×{height}"
        )
    if picture.ndim == 2:
        logging.getLogger("grasta_video").info("%s is grey, so the results are too.", path)
    return picture
