"""Tracks the objects of a source's results, once for all the writers that want them."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import cv2
import numpy as np

from grasta_video.outputs.base import Result
from grasta_video.outputs.options import OutputOptions
from grasta_video.separation.regions import watched_pixels
from grasta_video.separation.settings import Settings
from grasta_video.sources.base import SourceInfo

if TYPE_CHECKING:
    from grasta_video.events.detector import MotionDetector

_EVERYWHERE = Settings()


class ObjectFinder:
    """Takes the results of one source in order. The first loads the tracker's kernels."""

    def __init__(self, options: OutputOptions, info: SourceInfo):
        self._options, self._info = options, info
        # Asked for each frame, as the regions may change at any time.
        self.settings: Callable[[], Settings] = lambda: _EVERYWHERE
        self._detector: MotionDetector | None = None
        self._regions: tuple[object, object] = (), ()
        self._mask: np.ndarray | None = None

    def add_to(self, result: Result) -> Result:
        """The result with its `motion`, in source pixels."""
        # Imported late: a run that wants no objects need not load their kernels.
        from grasta_video.events.detector import MotionDetector, compile_kernels

        frame, mask, info = result.frame, result.mask, self._info
        height, width = mask.shape
        if self._detector is None:
            compile_kernels()
            least = self._options.least_area(info.width, info.height)
            self._detector = MotionDetector(
                round(least * mask.size / (info.width * info.height), 6),
                1 / info.fps,
                min_travel=self._options.min_travel,
                min_score=self._options.min_score,
                zoom=(info.width / width, info.height / height),
            )
        image = frame.image
        if image.shape[:2] != mask.shape:
            image = cv2.resize(image, (width, height), interpolation=cv2.INTER_LINEAR)
        motion = self._detector.update(
            image, mask, frame.time, skipped=result.skipped > 0, watched=self._watched()
        )
        return replace(result, motion=motion)

    def _watched(self) -> np.ndarray | None:
        """The mask of `--roi` and `--ignore`, which is drawn again only when they change."""
        settings, size = self.settings(), (self._info.width, self._info.height)
        if (regions := (settings.roi, settings.ignore)) != self._regions:
            self._regions, self._mask = regions, watched_pixels(*regions, size, size)
        return self._mask
