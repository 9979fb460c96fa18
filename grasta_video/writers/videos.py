"""The outputs that are videos: one picture of each result, through an encoder."""

from collections.abc import Callable

import cv2
import numpy as np

from grasta_video.separation.result import Separation
from grasta_video.sources.base import Frame
from grasta_video.writers.base import Result, Writer
from grasta_video.writers.encoders import Encoder
from grasta_video.writers.events import DEFAULT_AREA_SHARE, object_boxes

_BOX_COLOUR = (0, 255, 0)
_WIDEST_PANEL = 7680  # pixels; mp4v stops at 8191, and few players go further
_PIXELS_PER_LINE_WIDTH = 700  # of the frame's height


def panel(parts: Separation, min_area: float | None = None) -> np.ndarray:
    """Frame, background and foreground side by side in BGR, with a box on the frame's objects."""
    picture = cv2.hconcat([parts.frame, parts.background, parts.foreground])
    if picture.ndim == 2:
        picture = cv2.cvtColor(picture, cv2.COLOR_GRAY2BGR)
    if min_area is None:
        min_area = DEFAULT_AREA_SHARE * parts.mask.size
    thickness = 2 + len(picture) // _PIXELS_PER_LINE_WIDTH  # video halves the colour's resolution
    for left, top, right, bottom in object_boxes(parts.mask, min_area).tolist():
        cv2.rectangle(picture, (left, top), (right - 1, bottom - 1), _BOX_COLOUR, thickness)
    if picture.shape[1] > _WIDEST_PANEL:
        height = 2 * max(round(len(picture) * _WIDEST_PANEL / picture.shape[1] / 2), 1)
        picture = cv2.resize(picture, (_WIDEST_PANEL, height), interpolation=cv2.INTER_AREA)
    return picture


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
