"""`BackgroundSubtractor` and its `Separation`: masks and objects, for frames of one's own."""

from contextlib import nullcontext
from dataclasses import InitVar, dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from grasta_video.api.lazy_tracker import LazyObjects, LazyTracker
from grasta_video.separation.result import Parts
from grasta_video.separation.separator import Separator
from grasta_video.support.ranges import DEFAULT_FPS, Range
from grasta_video.tracking.objects import MovingObject

_FRAME_COUNT = Range(0, 1e12, whole=True)


@dataclass(frozen=True, eq=False)
class Separation(Parts):
    """A frame, its background and its mask, as `Parts` has them, and its objects."""

    _tracked: ClassVar[LazyObjects | None] = None
    _objects: InitVar[LazyObjects | None] = field(default=None, kw_only=True)

    def __post_init__(self, objects: LazyObjects | None) -> None:
        object.__setattr__(self, "_tracked", objects)  # not a field: those are the three pictures

    @cached_property
    def objects(self) -> tuple[MovingObject, ...]:
        """What is marked, as objects that keep their `id` over the frames of one subtractor."""
        # One that no subtractor made stands alone.
        return (self._tracked or LazyTracker(1 / DEFAULT_FPS).see(self.frame, self.mask, 0)).get()


class BackgroundSubtractor(Separator):
    """Separates the frames of one camera into background and moving objects.

    The keywords are the fields of `Settings`, which mirror the command line's flags. Frames are
    uint8 arrays of one size: (height, width, 3) BGR, (height, width) grey, or BGRA.
    One thread at a time may use a subtractor.
    """

    def reset(self) -> None:
        """Forget the scene and the frame size. The next frame starts a new warm-up."""
        super().reset()
        self._tracker = LazyTracker(self._period)

    def apply(
        self,
        image: np.ndarray,
        fgmask: np.ndarray | None = None,
        learningRate: float = -1,
        *,
        time: float | None = None,
    ) -> np.ndarray:
        """The mask of a frame: uint8, 255 on moving objects and 0 elsewhere.

        The arguments are those of OpenCV's subtractors. `fgmask` is filled if it has the mask's
        shape. A `learningRate` of 0 learns nothing from this frame and 1 starts again from it;
        any other leaves the rate to the tracker. `time` is the frame's, in seconds; without it,
        frames follow each other at `fps`. A call that is refused changes nothing.
        """
        with self._afresh() if learningRate >= 1 else nullcontext():
            frame = self._admit(image)
            mask = self._mask(frame, learn=learningRate != 0, time=time)
        self._see(frame, mask)
        if fgmask is None or fgmask.shape != mask.shape or fgmask.dtype != mask.dtype:
            return mask
        fgmask[:] = mask
        return fgmask

    def separate(
        self, frame: np.ndarray, *, learn: bool = True, time: float | None = None
    ) -> Separation:
        """As `apply`, and with the background, the foreground and the objects."""
        own = self._admit(frame)
        if np.may_share_memory(own, frame):  # the caller may read the next frame into it
            own = own.copy()
        mask = self._mask(own, learn=learn, time=time)
        return Separation(own, self.getBackgroundImage(), mask, _objects=self._see(own, mask))

    def skip(self, frames: int = 1) -> None:
        """Say that frames were left out, so that `hold` and learning keep to the clock."""
        whole = isinstance(frames, float) and frames % 1 == 0  # OpenCV counts frames in floats
        frames = _FRAME_COUNT.checked("frames", int(frames) if whole else frames)
        self._tracker.frames += frames
        self._clock.skipped += frames

    def _see(self, frame: np.ndarray, mask: np.ndarray) -> LazyObjects:
        self._tracker.watched = self._watched
        return self._tracker.see(frame, mask, self._clock.time or 0.0)
