"""Tells whether a frame shows anything new, for far less than separating it would cost.

Frames are compared in brightness and in colour, and are alike if they differ nowhere by more than
noise. A fainter figure can still make a doubtful row by its `Salience`, so that is watched too.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np

from grasta_video.events.salience import Salience
from grasta_video.separation.regions import watched_pixels
from grasta_video.separation.settings import Settings
from grasta_video.sources.base import Frame, SourceInfo

_AVERAGED_SECONDS = 1.0  # at the start of a file, whose mean the later frames are compared with
# Frames are compared in small cells, which the smallest object fills, and in cells four times as
# wide, where something large but faint stands out. A difference is noise if it is within this many
# times the mean one, which is held between these shares of --threshold.
_NOISES = 24.0
_BOUNDS = ((0.2, 0.4), (0.1, 0.2))
_DIM = 100.0  # levels; a picture that is darker on average has its subjects as much fainter
_MIN_AREA_IN_CELLS = 2.25
# A doubtful row takes a salience of 0.43 that lasts. From this one, frames count as changed for
# these seconds, in which the events' own `Salience` makes several comparisons.
_SALIENT, _SALIENT_SECONDS = 0.3, 1.0


class Stillness:
    """Compares the frames of one source, in order. `min_area` is in its pixels."""

    def __init__(self, info: SourceInfo, settings: Settings, min_area: float):
        self._threshold = settings.threshold
        self._reference: list[np.ndarray] = []
        self._last: list[np.ndarray] = []  # the cells of the last frame that was compared
        self._salience, self._salient_until = Salience(), -math.inf
        side = min(math.sqrt(min_area / _MIN_AREA_IN_CELLS), info.width, info.height)
        self._halvings = int(math.log2(max(side, 1)))
        self._watched = None
        if settings.roi or settings.ignore:
            size = info.width, info.height
            self._watched = watched_pixels(settings.roi, settings.ignore, size, size)
        self._masks: dict[tuple[int, ...], np.ndarray] = {}  # of `_watched`, by the cells' shape

    def first_change(self, frames: Iterator[Frame]) -> list[Frame]:
        """Read frames until one is unlike the first second's, or else to the end.

        Returns the first frame, the last that is like it, and the one that is not. If all are
        alike, there are none.
        """
        if (first := next(frames, None)) is None:
            return []
        self._stirs(reference := self._cells(first), first.time)
        before: list[Frame] = []
        sums = [cells.astype(np.float32) for cells in reference]
        for count, frame in enumerate(frames, 2):
            # An encoder repeats its first frame in most places at first, which hides the noise.
            cells, early = self._cells(frame), frame.time < first.time + _AVERAGED_SECONDS
            if self._stirs(cells, frame.time) or not self._alike(cells, reference, noisy=early):
                return [first, *before, frame]
            if early:  # a mean has less noise than a frame
                for total, one in zip(sums, cells, strict=True):
                    cv2.accumulate(one, total)
                reference = [cv2.convertScaleAbs(total, alpha=1 / count) for total in sums]
            before = [replace(frame, skipped=count - 2)]
        return []

    def unchanged(self, frame: Frame) -> bool:
        """Whether a frame is like the one that was last separated, as `renew` has been told."""
        self._last = self._cells(frame)
        return not self._stirs(self._last, frame.time) and self._alike(self._last, self._reference)

    def renew(self) -> None:
        """Note that the last frame that was compared has been separated."""
        self._reference = self._last

    def _stirs(self, cells: list[np.ndarray], time: float) -> bool:
        """Whether the picture has lately changed nearly enough for a doubtful row."""
        salience = self._salience
        compared = salience.update(cells[0], time, self._watched)
        if compared and salience.now.max() > _SALIENT:
            self._salient_until = time + _SALIENT_SECONDS
        return time < self._salient_until

    def _cells(self, frame: Frame) -> list[np.ndarray]:
        """The means of the small cells and of the large ones, for each plane in turn."""
        planes, cells = frame.planes(), []
        for plane in planes:
            done = round(math.log2(len(planes[0]) / len(plane)))  # colour has fewer samples
            cells.append(_halved(plane, self._halvings - done))
            cells.append(_halved(cells[-1], 2))
        return cells

    def _alike(
        self, cells: list[np.ndarray], reference: list[np.ndarray], noisy: bool = False
    ) -> bool:
        """Whether they differ by no more than noise, which if `noisy` is taken at its bound."""
        if [one.shape for one in cells] != [one.shape for one in reference]:
            return False
        threshold = self._threshold * min(max(cv2.mean(cells[1])) / _DIM, 1)
        for index, (now, before) in enumerate(zip(cells, reference, strict=True)):
            difference, mask = cv2.absdiff(now, before), self._mask(now.shape[:2])
            least, most = (share * threshold for share in _BOUNDS[index % 2])
            largest = cv2.norm(difference, cv2.NORM_INF, mask)
            if largest > most or (
                largest > least
                and not noisy
                and largest > _NOISES * max(cv2.mean(difference, mask))
            ):
                return False
        return True

    def _mask(self, shape: tuple[int, ...]) -> np.ndarray | None:
        """The cells of which some part is watched, or None if all are."""
        if self._watched is not None and shape not in self._masks:
            shares = cv2.resize(self._watched, shape[::-1], interpolation=cv2.INTER_AREA)
            self._masks[shape] = shares
        return self._masks.get(shape)


def _halved(image: np.ndarray, times: int) -> np.ndarray:
    """At half the size, linear interpolation is the mean of four pixels."""
    for _ in range(times):
        image = cv2.resize(image, [max(side // 2, 1) for side in image.shape[1::-1]])
    return image
