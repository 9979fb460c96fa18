"""The paper's virtual camera: a window that steps across a still camera's picture, and back."""

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace

import cv2
import numpy as np

from grasta_video.errors import InputError
from grasta_video.sources.base import Frame, Source, check_limit


class PannedSource(Source):
    """A window `width` wide, which moves `step` pixels after every `period` frames.

    The defaults are the paper's: half the width, 20 pixels, and a first pan at frame 101. `size` is
    a (width, height) to which the whole picture is scaled first.
    """

    def __init__(
        self,
        source: Source,
        *,
        width: int | None = None,
        step: int = 20,
        period: int = 100,
        size: tuple[int, int] | None = None,
    ):
        super().__init__()
        self._source, self.step, self.period = source, step, period
        self.path, self.count, self.warnings = source.path, source.count, source.warnings
        self._size = size or (source.info.width, source.info.height)
        check_limit(self.path, *self._size)
        width = width or max(self._size[0] // 2, 1)
        self._steps = (self._size[0] - width) // step
        if self._steps < 1:
            raise InputError(
                f"{source.info.name}: a view {width} wide cannot move {step} pixels in a picture"
                f" {self._size[0]} wide; lower --width or --step"
            )
        self.info = replace(source.info, width=width, height=self._size[1])

    def left(self, index: int) -> int:
        """The window's left edge, for the frame at this place."""
        pans = index // self.period % (2 * self._steps)
        return self.step * min(pans, 2 * self._steps - pans)

    def view(self, whole: np.ndarray, index: int) -> np.ndarray:
        """What the camera sees of one of the source's pictures, at this place."""
        if whole.shape[1::-1] != self._size:
            whole = cv2.resize(whole, self._size, interpolation=cv2.INTER_AREA)
        left = self.left(index)
        return whole[:, left : left + self.info.width].copy()

    def frames(self) -> Generator[Frame, None, None]:
        with closing(self._source.frames()) as frames:
            for index, frame in enumerate(frames):
                yield replace(frame, image=self.view(frame.image, index))
        self.damaged_frames, self.complete = self._source.damaged_frames, self._source.complete

    def pick(self, indices: Sequence[int]) -> Generator[np.ndarray, None, None]:
        with closing(self._source.pick(indices)) as images:
            yield from map(self.view, images, indices)
