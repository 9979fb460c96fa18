"""The outputs that are videos: one picture of each result, through an encoder."""

from collections.abc import Callable

import cv2
import numpy as np

from grasta_video.outputs.base import Result, Writer
from grasta_video.outputs.pictures.drawing import Panel
from grasta_video.outputs.video.encoders import Encoder
from grasta_video.sources.base import Frame

Draw = Callable[[Result], np.ndarray]


def background(result: Result) -> np.ndarray:
    """The background, as an image or an `Nv12`."""
    picture = result.background if result.parts is None else result.parts.background
    assert picture is not None
    return picture


def foreground(result: Result) -> np.ndarray:
    """The moving objects on black, as an image or an `Nv12`."""
    from grasta_video.separation.robust.layout.nv12 import fits_nv12, foreground_nv12  # loads numba

    image = _prepared(result)
    return (foreground_nv12 if fits_nv12(image.shape) else cv2.copyTo)(image, result.mask)


def cutout(result: Result) -> np.ndarray:
    """The foreground as BGRA. It is black where clear, so its alpha is premultiplied too."""
    colours = cv2.split(cv2.copyTo(_prepared(result), result.mask))
    return cv2.merge([*colours] * (3 // len(colours)) + [result.mask])


def _prepared(result: Result) -> np.ndarray:
    image = result.prepared if result.parts is None else result.parts.frame
    assert image is not None
    return image


class VideoWriter(Writer):
    """A video of what `draw` makes of each result. With `parts`, it needs the result's parts."""

    def __init__(self, encoder: Encoder, draw: Draw, *, parts: bool):
        self._encoder, self._draw, self._parts = encoder, draw, parts

    def wants_parts(self, frame: Frame) -> bool:
        return self._parts

    def write(self, result: Result) -> None:
        self._encoder.write(self._draw(result), result.frame.time)

    def close(self) -> None:
        self._encoder.close()


class PanelWriter(VideoWriter):
    """A video of each frame's `Panel`."""

    wants_objects = True

    def __init__(self, encoder: Encoder):
        super().__init__(encoder, Panel().draw, parts=True)
