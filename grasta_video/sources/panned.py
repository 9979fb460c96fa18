"""A virtual camera: a window that pans, zooms and rolls over a still camera's picture."""

import math
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from grasta_video.errors import InputError
from grasta_video.sources.base import Frame, Source
from grasta_video.sources.pictures import check_limit


class Position(NamedTuple):
    """Where the camera points."""

    left: float  # pixels from the picture's left edge to the window's
    zoom: float = 1.0  # magnification, against the first frame
    roll: float = 0.0  # degrees by which the picture is turned anticlockwise


class PannedSource(Source):
    """A window `width` wide, which moves `step` pixels after every `period` frames.

    The defaults are the paper's: half the width, 20 pixels, and a first pan at frame 101. `size` is
    a (width, height) to which the whole picture is scaled first. Every other move also magnifies by
    `zoom` and turns by `roll` degrees, and the next undoes that. With `smooth`, a move takes the
    whole period.
    """

    def __init__(
        self,
        source: Source,
        *,
        width: int | None = None,
        step: int = 20,
        period: int = 100,
        size: tuple[int, int] | None = None,
        zoom: float = 1.0,
        roll: float = 0.0,
        smooth: bool = False,
    ):
        super().__init__(source.path)
        self._source, self.step, self.period = source, step, period
        self.zoom, self.roll, self.smooth = zoom, roll, smooth
        self.count, self.warnings = source.count, source.warnings
        self._size = size or (source.info.width, source.info.height)
        check_limit(self.path, *self._size)
        width = width or (max(self._size[0] // 2, 1) if step else self._size[0])
        if width + step > self._size[0]:
            need, flags = (
                (f"move {step} pixels", "--width or --step") if step else ("fit", "--width")
            )
            raise InputError(
                f"{source.info.name}: a view {width} wide cannot {need} in a picture"
                f" {self._size[0]} wide; lower {flags}"
            )
        spare = self._size[0] - width
        self._first, self._steps = (0, spare // step) if step else (spare // 2, 1)
        first_pan = period if period < self.count else None
        self.info = replace(source.info, width=width, height=self._size[1], first_pan=first_pan)
        shown = width * float(self.info.pixel_aspect) / self.info.height
        self._crop = _crop_for(roll, max(shown, 1 / shown)) / min(zoom, 1)

    def stop(self, moves: int) -> Position:
        """Where the camera is when it has made so many moves."""
        pans = moves % (2 * self._steps)
        left = self._first + self.step * min(pans, 2 * self._steps - pans)
        return Position(left, self.zoom, self.roll) if moves % 2 else Position(left)

    def position(self, index: int) -> Position:
        """Where the camera is, for the frame at this place."""
        moves, since = divmod(index, self.period)
        if not self.smooth or not moves:
            return self.stop(moves)
        done = (1 - math.cos(math.pi * (since + 1) / self.period)) / 2  # starts and ends at rest
        ends = zip(self.stop(moves - 1), self.stop(moves), strict=True)
        return Position(*(old + done * (new - old) for old, new in ends))

    def view(self, whole: np.ndarray, index: int) -> np.ndarray:
        """What the camera sees of one of the source's pictures, at this place."""
        if whole.shape[1::-1] != self._size:
            whole = cv2.resize(whole, self._size, interpolation=cv2.INTER_AREA)
        (left, zoom, roll), width, height = self.position(index), self.info.width, self.info.height
        if (left % 1, zoom * self._crop, roll) == (0, 1, 0):
            return whole[:, int(left) : int(left) + width].copy()
        square = np.diag([float(self.info.pixel_aspect), 1])  # a turn is one on the screen
        turn = cv2.getRotationMatrix2D((0, 0), roll, zoom * self._crop)[:, :2]
        turn = np.linalg.inv(square) @ turn @ square
        middle = np.array([width - 1, height - 1]) / 2
        matrix = np.column_stack([turn, middle - turn @ (middle + np.array([left, 0]))])
        return cv2.warpAffine(
            whole, matrix, (width, height), flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE
        )

    def frames(self) -> Generator[Frame, None, None]:
        with closing(self._source.frames()) as frames:
            for index, frame in enumerate(frames):
                yield replace(frame, picture=self.view(frame.image, index))
        self.damaged_frames, self.complete = self._source.damaged_frames, self._source.complete

    def pick_frames(self, indices: Sequence[int]) -> Generator[Frame, None, None]:
        for frame, index in zip(self._source.pick_frames(indices), indices, strict=False):
            yield replace(frame, picture=self.view(frame.image, index))


def _crop_for(roll: float, aspect: float) -> float:
    """The magnification that keeps a view within its window all through a turn of `roll` degrees.

    `aspect` is the longer side over the shorter. The worst angle is that of the diagonal.
    """
    angle = min(math.radians(abs(roll)), math.atan(aspect))
    return math.cos(angle) + aspect * math.sin(angle)
