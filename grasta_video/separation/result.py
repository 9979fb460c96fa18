"""One separated frame."""

from dataclasses import InitVar, dataclass, field
from functools import cached_property
from typing import ClassVar

import cv2
import numpy as np

from grasta_video.separation.lazy_tracker import LazyObjects, LazyTracker
from grasta_video.separation.settings import DEFAULT_FPS
from grasta_video.tracking.objects import MovingObject


class Nv12(np.ndarray):
    """A colour image of even sides as video has it: uint8 (height × 3/2, width), in BT.601.

    The rows of luma come first. Each row after them has Cb and Cr in turn, for two rows of pixels.
    """


@dataclass(frozen=True, eq=False)
class Separation:
    """A frame and its parts, all uint8 and of one size.

    `frame` is the input after `scale` and `grey`. It and `background` are (height, width, 3) BGR,
    or (height, width) when grey. `mask` is (height, width), 255 on moving objects and 0 elsewhere.
    """

    frame: np.ndarray
    background: np.ndarray
    mask: np.ndarray
    _tracked: ClassVar[LazyObjects | None] = None
    _objects: InitVar[LazyObjects | None] = field(default=None, kw_only=True)

    def __post_init__(self, objects: LazyObjects | None) -> None:
        object.__setattr__(self, "_tracked", objects)  # not a field: those are the three pictures

    @cached_property
    def foreground(self) -> np.ndarray:
        """The moving objects on black."""
        return cv2.copyTo(self.frame, self.mask)

    @cached_property
    def residual(self) -> np.ndarray:
        """`frame - background`, around mid-grey and clipped to 0..255."""
        return cv2.addWeighted(self.frame, 1, self.background, -1, 128)

    @cached_property
    def objects(self) -> tuple[MovingObject, ...]:
        """What is marked, as objects that keep their `id` over the frames of one subtractor."""
        # One that no subtractor made stands alone.
        return (self._tracked or LazyTracker(1 / DEFAULT_FPS).see(self.frame, self.mask)).get()
