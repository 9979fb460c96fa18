"""One separated frame."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from grasta_video.separation.limits import scaled_size
from grasta_video.separation.settings import Settings
from grasta_video.sources.pixels import in_colour, in_grey


class Nv12(np.ndarray):
    """A colour image of even sides as video has it: uint8 (height × 3/2, width), in BT.601.

    The rows of luma come first. Each row after them has Cb and Cr in turn, for two rows of pixels.
    """


@dataclass(frozen=True, eq=False)
class Parts:
    """A frame and its parts, all uint8 and of one size.

    `frame` is the input after `scale` and `grey`. It and `background` are (height, width, 3) BGR,
    or (height, width) when grey. `mask` is (height, width), 255 on moving objects and 0 elsewhere.
    """

    frame: np.ndarray
    background: np.ndarray
    mask: np.ndarray

    @cached_property
    def foreground(self) -> np.ndarray:
        """The moving objects on black."""
        return cv2.copyTo(self.frame, self.mask)

    @cached_property
    def residual(self) -> np.ndarray:
        """`frame - background`, around mid-grey and clipped to 0..255."""
        return cv2.addWeighted(self.frame, 1, self.background, -1, 128)


def takes_planes(settings: Settings) -> bool:
    """Whether a `Yuv420` is separated as it is, with no image made of it."""
    return settings.preset is None and settings.scale == 1 and not settings.grey


def prepared(frame: np.ndarray, scale: float, *, grey: bool) -> np.ndarray:
    """A BGR or grey frame as it is separated."""
    size = scaled_size(frame.shape[1], frame.shape[0], scale)
    if size != frame.shape[1::-1]:
        frame = cv2.resize(frame, size, interpolation=cv2.INTER_AREA)
    return in_grey(frame) if grey else in_colour(frame)
