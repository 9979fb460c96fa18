"""The outputs that are videos: one picture of each result, through an encoder."""

from collections.abc import Callable

import cv2
import numpy as np

from grasta_video.separation.result import Separation
from grasta_video.sources.base import Frame
from grasta_video.writers.base import Result, Writer
from grasta_video.writers.pictures.drawing import Panel
from grasta_video.writers.video.encoders import Encoder


def cutout(parts: Separation) -> np.ndarray:
    """The foreground as BGRA. It is black where clear, so its alpha is premultiplied too."""
    colours = cv2.split(parts.foreground)
    return cv2.merge(
        [*colours, parts.mask] if len(colours) == 3 else [colours[0]] * 3 + [parts.mask]
    )


class VideoWriter(Writer):
    """A video of what `draw` makes of each frame's parts; without `draw`, of the mask."""

    def __init__(self, encoder: Encoder, draw: Callable[[Separation], np.ndarray] | None = None):
        self._encoder, self._draw = encoder, draw

    def wants_parts(self, frame: Frame) -> bool:
        return self._draw is not None

    def write(self, result: Result) -> None:
        image = result.mask
        if self._draw is not None:
            assert result.parts is not None
            image = self._draw(result.parts)
        self._encoder.write(image, result.frame.time)

    def close(self) -> None:
        self._encoder.close()


class PanelWriter(VideoWriter):
    """A video of each frame's `Panel`."""

    wants_objects = True

    def __init__(self, encoder: Encoder):
        super().__init__(encoder)
        self._panel = Panel()

    def wants_parts(self, frame: Frame) -> bool:
        return True

    def write(self, result: Result) -> None:
        self._encoder.write(self._panel.draw(result), result.frame.time)
