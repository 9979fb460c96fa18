"""Finds where the picture changes more than is usual, by differencing small copies of frames.

It does not use the mask. So it notices what the separator has missed, such as a dark animal that
is taken for a shadow, and it works within a trail camera's burst, for which no background holds.
"""

import math
from collections.abc import Iterable, Sequence

import cv2
import numpy as np

from grasta_video.events.motion import MEMORY_SECONDS, NOISES
from grasta_video.sources.pixels import FACTOR_BITS, Pixels, Yuv420, in_grey
from grasta_video.tracking.objects import Box, zoomed_box

INTERVAL = 0.295  # the least seconds between two frames that are compared, so that a walker shows
DARK = 16.0  # levels that are added before taking ratios, to keep the noise of black down
_SIDE = 120  # cells along the frame's shorter side
_CAPTION = 0.05  # of the height, at the top and at the bottom, where cameras stamp a running clock
_SHAKE = 0.1  # cells by which an edge may move without counting as a change
# The change that is expected in a cell is the sum of what is usual there, this many levels of
# noise, and `NOISES` times the median change of the whole frame.
_NOISE = 1.5

Course = tuple[Sequence[float], Sequence[float]]  # a box, and its velocity in pixels a second


class Salience:
    """Maps on a grid of cells, from the last comparison, whose later frame was at `time`.

    `now` is each cell's salience, from 0 to 1, and a half where the change is twice what is
    expected. `usual` is the mean square of its change in levels. `relit` says that most of the
    picture has changed.
    """

    def __init__(self) -> None:
        self.time, self.relit, self._comparisons = -math.inf, False, 0
        self._before: np.ndarray | None = None
        self.size: tuple[int, ...] = ()  # the frames' width and height
        # `_lasting` is the mean of `now` over the last second, spread so as to follow what moves.
        self._lasting: np.ndarray = np.zeros((1, 1), np.float32)
        self.now = self.usual = self._lasting

    @property
    def ready(self) -> bool:
        """Whether two frames have been compared."""
        return self._comparisons > 0

    def update(
        self,
        frame: Pixels,
        time: float,
        watched: np.ndarray | None,
        travellers: Iterable[Course] = (),
    ) -> bool:
        """Take a frame, and say whether it was time to compare it with an earlier one.

        `watched` is the mask of `--roi` and `--ignore`, of any size. `travellers` are those of
        the frame before.
        """
        if (step := time - self.time) < INTERVAL:
            return False
        cells, self.size = _cells(frame), frame.shape[1::-1]
        before, self._before, self.time = self._before, cells, time
        if before is None:
            self.forget()
            return False
        change = _change(cells, before)
        median = median_of(change[::4, ::4])
        if watched is not None:
            change *= cv2.resize(watched, change.shape[::-1], interpolation=cv2.INTER_NEAREST) > 0
        expected = cv2.sqrt(self.usual) + (_NOISE + NOISES * median)
        square, notable = change**2, (2 * expected) ** 2
        self.now, self.relit = square / (square + notable), median > _NOISE
        self._lasting = cv2.dilate(self._lasting, np.ones((3, 3), np.uint8), iterations=2)
        cv2.accumulateWeighted(self.now, self._lasting, min(step, 1))
        self._comparisons += 1
        rate = min(max(1 / self._comparisons, step / MEMORY_SECONDS), 1)
        # What is learnt at once is limited, or one visitor would make a place seem restless. Under
        # a traveller it is limited more, yet a bush that was taken for one is learnt in the end.
        most = np.where(self._passed(travellers, min(step, 1)), expected**2, 2 * notable)
        cv2.accumulateWeighted(np.minimum(square, most), self.usual, rate)
        return True

    def credit(self, seconds: float) -> None:
        """Count the comparisons of frames that were left out, so that a visitor is not learnt."""
        self._comparisons += int(seconds / INTERVAL)

    def forget(self) -> None:
        """Forget all comparisons so far, as when a burst begins."""
        assert self._before is not None
        self._comparisons = 0
        self.now, self._lasting, self.usual = np.zeros((3, *self._before.shape), np.float32)

    def within(self, box: Sequence[float]) -> tuple[float, float]:
        """The highest salience in a box of the frame, and its mean usual change in levels."""
        cells = self._cells_of(box)
        return cv2.minMaxLoc(self.now[cells])[1], cv2.mean(cv2.sqrt(self.usual[cells]))[0]

    def peak(self, zoom: Sequence[float], *, lasting: bool) -> tuple[float, Box, int]:
        """The highest salience, and the box and area around it in a frame `zoom` times as large.

        With `lasting`, a cell counts for no more than it has had over the last second.
        """
        across, down = (np.multiply(zoom, self.size) / self.now.shape[::-1]).tolist()
        found = np.minimum(self.now, self._lasting) if lasting else self.now
        _, highest, _, place = cv2.minMaxLoc(found)
        high = (found >= highest / 2).view(np.uint8)
        area, _, _, (x, y, wide, tall) = cv2.floodFill(high, None, place, (2,))
        box = zoomed_box((x, y, x + wide, y + tall), (across, down))
        return highest, box, round(area * across * down)

    def _passed(self, travellers: Iterable[Course], seconds: float) -> np.ndarray:
        """The cells that travellers cover, or reach in some seconds."""
        passed = np.zeros(self.now.shape, np.uint8)
        for box, velocity in travellers:
            way = np.abs(velocity) * seconds
            passed[self._cells_of(np.hstack([-way, way]) + box)] = 1
        return cv2.dilate(passed, np.ones((5, 5), np.uint8))  # as far as `_change` spreads

    def _cells_of(self, box: Iterable[float]) -> tuple[slice, slice]:
        scale, last = len(self.now) / self.size[1], self.now.shape[1] - 1
        left, top, right, bottom = (max(int(side * scale), 0) for side in box)
        return slice(top, bottom + 1), slice(min(left, last), right + 1)


def median_of(values: np.ndarray) -> float:
    """For a few values, this is several times as quick as `np.median`."""
    return float(np.sort(values, axis=None)[values.size // 2])


def _cells(frame: Pixels) -> np.ndarray:
    """The frame in grey, plus `DARK`, at no more than `_SIDE` cells along its shorter side."""
    scale = min(_SIDE / min(frame.shape[:2]), 1)
    width, height = (max(round(side * scale), 1) for side in frame.shape[1::-1])
    black, gain = 0, 1.0
    if isinstance(frame, Yuv420):
        black, gain, frame = frame.factors[0], frame.factors[1] / 2**FACTOR_BITS, frame.planes()[0]
    if scale < 1:  # sixteen pixels stand for a cell, however many it has
        frame = cv2.resize(frame, (2 * width, 2 * height), interpolation=cv2.INTER_LINEAR)
        frame = cv2.resize(frame, (width, height), interpolation=cv2.INTER_AREA)
    return np.maximum(in_grey(frame).astype(np.float32) - black, 0) * gain + DARK


def _change(now: np.ndarray, before: np.ndarray) -> np.ndarray:
    """The mean difference around each cell in levels, beyond what light and shaking explain."""
    around = (min(now.shape) // 2 + 1,) * 2
    relit = before * cv2.blur(now, around) / cv2.blur(before, around)
    slope = cv2.morphologyEx(relit, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    change = np.maximum(cv2.absdiff(now, relit) - _SHAKE * slope, 0)
    caption = round(_CAPTION * len(change))
    change[:caption] = change[len(change) - caption :] = 0
    return cv2.blur(change, (5, 5))
