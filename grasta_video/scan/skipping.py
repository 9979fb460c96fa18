"""Leaves out the frames that show nothing new, since separating costs more than decoding.

Frames are compared in brightness and in colour, and are alike if they differ nowhere by more than
noise. As long as all frames of a file are like its first second, none is separated, so a file in
which nothing changes needs no model. After that, a frame is left out if it is like the last one
that was separated, and nothing has been marked lately.

A model that has seen fewer frames differs a little, which can move the faint end of an event. So
if something shows early in a file, the caller starts again and skips nothing there.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import cv2
import numpy as np

from grasta_video.separation.regions import watched_pixels
from grasta_video.separation.settings import Settings
from grasta_video.sources.base import Frame, LazyFrame, SourceInfo

EXACT_SECONDS = 120.0  # "early": longer than most recorders' files, and cheap to go through twice
_LONGEST_SKIP = 1.0  # seconds; the model goes on learning the light and the noise
_AVERAGED_SECONDS = 1.0  # at the start of a file, whose mean the later frames are compared with
_ALERT_SECONDS = 1.0  # after something was marked, for which every frame is separated
# Frames are compared in small cells, which the smallest object fills, and in cells four times as
# wide, where something large but faint stands out. A difference is noise if it is within this many
# times the mean one, which is held between these shares of --threshold.
_NOISES = 24.0
_BOUNDS = ((0.2, 0.4), (0.1, 0.2))
_DIM = 100.0  # levels; a picture that is darker on average has its subjects as much fainter
_MIN_AREA_IN_CELLS = 2.25


class StartAgain(Exception):
    """Something has been marked within `EXACT_SECONDS`, after frames were left out."""


class Skipper:
    """Chooses the frames to separate. `note` must be told of each, by any thread.

    `catch_up` waits until it has been told of all so far. So the choice does not depend on timing.
    With `exact`, it leaves out none of the first `EXACT_SECONDS`, and never raises `StartAgain`.
    """

    def __init__(
        self,
        info: SourceInfo,
        settings: Settings,
        min_area: float,
        catch_up: Callable[[], None],
        *,
        exact: bool,
    ):
        self._threshold, self._catch_up, self._exact = settings.threshold, catch_up, exact
        self._early_until: float | None = None
        self._alert_until, self._skipped_from = -math.inf, math.inf
        side = min(math.sqrt(min_area / _MIN_AREA_IN_CELLS), info.width, info.height)
        self._halvings = int(math.log2(max(side, 1)))
        self._watched = None
        if settings.roi or settings.ignore:
            size = info.width, info.height
            self._watched = watched_pixels(settings.roi, settings.ignore, size, size)
        self._masks: dict[tuple[int, ...], np.ndarray] = {}  # of `_watched`, by the cells' shape

    def first_change(self, every: Iterator[LazyFrame]) -> list[LazyFrame]:
        """Read frames until one is unlike the first second's, or else to the end.

        Returns the frames that separating has to begin with: the first, the last that is like it,
        and the one that is not. If all are alike, there are none.
        """
        if (first := next(every, None)) is None:
            return []
        reference = self._cells(first)
        before: list[LazyFrame] = []
        sums = [cells.astype(np.float32) for cells in reference]
        for count, frame in enumerate(every, 2):
            # An encoder repeats its first frame in most places at first, which hides the noise.
            cells, early = self._cells(frame), frame.time < first.time + _AVERAGED_SECONDS
            if not self._alike(cells, reference, noisy=early):
                return [first, *before, frame]
            if early:  # a mean has less noise than a frame
                for total, one in zip(sums, cells, strict=True):
                    cv2.accumulate(one, total)
                reference = [cv2.convertScaleAbs(total, alpha=1 / count) for total in sums]
            before = [replace(frame, skipped=count - 2)]
        return []

    def frames(
        self, every: Iterable[LazyFrame], opening: Sequence[LazyFrame] = ()
    ) -> Iterator[LazyFrame]:
        """The frames to separate, among them the first and the last.

        `opening` is what `first_change` has returned, if that has read the earlier frames.
        """
        for frame in chain(opening, self._unlike(every)):
            if frame.skipped:
                self._skipped_from = min(self._skipped_from, frame.time)
            yield frame

    def _unlike(self, every: Iterable[LazyFrame]) -> Iterator[LazyFrame]:
        reference: list[np.ndarray] = []
        before: LazyFrame | None = None  # the last of the `passed` frames since one was separated
        passed, separated_at = 0, -math.inf
        for frame in every:
            cells = [] if self._alert(frame) else self._cells(frame)
            alike = bool(cells) and self._alike(cells, reference)
            if alike and frame.time < separated_at + _LONGEST_SKIP:
                before, passed = frame, passed + 1
                continue
            # The model learns for all the time that has passed, so let that be from a quiet frame.
            if before is not None and not alike:
                yield replace(before, skipped=passed - 1)
                passed = 0
            yield replace(frame, skipped=passed)
            before, passed, separated_at, reference = None, 0, frame.time, cells
        if before is not None:
            yield replace(before, skipped=passed - 1)

    def note(self, frame: Frame, *, active: bool) -> None:
        """Take a frame that has been separated, and whether it showed anything."""
        if self._early_until is None:
            self._early_until = frame.time + EXACT_SECONDS
            self._alert_until = self._early_until if self._exact else frame.time
        if active:
            if self._skipped_from <= frame.time < self._early_until:
                raise StartAgain
            self._alert_until = max(self._alert_until, frame.time + _ALERT_SECONDS)

    def _alert(self, frame: LazyFrame) -> bool:
        """Whether a frame has to be separated, whatever it shows."""
        if frame.time >= self._alert_until:
            self._catch_up()
        return frame.time < self._alert_until

    def _cells(self, frame: LazyFrame) -> list[np.ndarray]:
        """The means of the small cells and of the large ones, for each plane in turn."""
        planes, cells = frame.planes() if frame.planes else [frame.image()], []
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
