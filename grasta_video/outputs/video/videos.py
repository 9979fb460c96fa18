"""The outputs that are videos: one picture of each result, through an encoder."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np

from grasta_video.outputs.video.encoders import Encoder
from grasta_video.pipeline.result import BackgroundForm, Result, Sink
from grasta_video.sources.base import Frame
from grasta_video.sources.pixels import Pixels, as_image

Draw = Callable[[Result], np.ndarray]


def foreground(result: Result) -> np.ndarray:
    """The moving objects on black, as an image or an `Nv12`."""
    marked = cv2.hasNonZero(result.mask)
    return _masked(result.prepared, result.mask) if marked else _black(result.prepared.shape)


@lru_cache(maxsize=1)
def _black(shape: tuple[int, ...]) -> np.ndarray:
    """Always the same array, so that the encoder repeats it."""
    return _masked(np.zeros(shape, np.uint8), np.zeros(shape[:2], np.uint8))


def _masked(pixels: Pixels, mask: np.ndarray) -> np.ndarray:
    from grasta_video.separation.robust.layout.nv12 import fits_nv12, foreground_nv12  # loads numba

    if fits_nv12(pixels.shape):
        return foreground_nv12(pixels, mask)
    return cv2.copyTo(as_image(pixels), mask)


def cutout(result: Result) -> np.ndarray:
    """The foreground as BGRA. It is black where clear, so its alpha is premultiplied too."""
    colours = cv2.split(cv2.copyTo(as_image(result.prepared), result.mask))
    return cv2.merge([*colours] * (3 // len(colours)) + [result.mask])


@dataclass
class VideoWriter(Sink):
    """A video of what `draw` makes of each result, which needs the background in this `form`."""

    encoder: Encoder
    draw: Draw
    form: BackgroundForm
    wants_objects: bool = False

    def wants_background(self, frame: Frame) -> BackgroundForm:
        return self.form

    def write(self, result: Result) -> None:
        self.encoder.write(self.draw(result), result.frame.time)

    def close(self) -> None:
        self.encoder.close()
