"""Tracks the objects of a source's results, once for all the writers that want them."""

from dataclasses import replace
from typing import TYPE_CHECKING

import cv2

from grasta_video.sources.base import SourceInfo
from grasta_video.writers.base import Result
from grasta_video.writers.options import OutputOptions

if TYPE_CHECKING:
    from grasta_video.events.detector import MotionDetector


class ObjectFinder:
    """Takes the results of one source in order. The first loads the tracker's kernels."""

    def __init__(self, options: OutputOptions, info: SourceInfo):
        self._options, self._info = options, info
        self._detector: MotionDetector | None = None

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
                zoom=(info.width / width, info.height / height),
            )
        image = frame.image
        if image.shape[:2] != mask.shape:
            image = cv2.resize(image, (width, height), interpolation=cv2.INTER_LINEAR)
        motion = self._detector.update(image, mask, frame.time, skipped=result.skipped > 0)
        return replace(result, motion=motion)
