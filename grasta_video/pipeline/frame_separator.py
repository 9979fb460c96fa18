"""The separator as a stage of the pipeline: a timed frame in, a `Result` out."""

import numpy as np

from grasta_video.pipeline.result import BackgroundForm, Result
from grasta_video.separation.robust.separator import RobustSeparator
from grasta_video.separation.separator import Separator
from grasta_video.sources.base import Frame


class FrameSeparator(Separator):
    """Counts seconds by the frames' own times."""

    compile_seconds = 0.0  # for which its maker waited for the kernels to be compiled

    @property
    def watched(self) -> np.ndarray | None:
        """The mask of `roi` and `ignore`, if there are any."""
        return self._watched

    def expect(self, width: int, height: int) -> None:
        """Refuse now whatever frames of this size would be refused for."""
        self._admit(np.zeros((height, width, 3), np.uint8))

    def rewind(self) -> None:
        """Let the next frame be earlier than the last."""
        self._clock.time = None

    def process(
        self, frame: Frame, form: BackgroundForm = BackgroundForm.NONE, *, learn: bool = True
    ) -> Result:
        """A frame's mask, and its background in this form."""
        prepared, background = self._admit_planes(frame.pixels), None
        self._clock.skipped += frame.skipped
        mask, separator = self._mask(prepared, learn=learn, time=frame.time), self._started()
        if form == BackgroundForm.FOR_VIDEO and isinstance(separator, RobustSeparator):
            background = separator.background_for_video()
        elif form != BackgroundForm.NONE:
            background = separator.background()
        lost = isinstance(separator, RobustSeparator) and separator.signal_lost
        return Result(
            frame=frame, prepared=prepared, mask=mask, background=background, no_picture=lost
        )
