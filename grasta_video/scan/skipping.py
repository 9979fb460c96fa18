"""Leaves out the frames that show nothing new, since separating costs more than decoding.

Every frame is compared with the last one that was separated, in brightness and in colour. It is
left out only if the two differ nowhere by more than noise, and nothing has been marked lately.

A model that has seen fewer frames differs a little, which can move the faint end of an event. So
if something shows early in a file, the caller starts again and skips nothing there.
"""

import math
from collections.abc import Callable, Iterable, Iterator

import cv2
import numpy as np

from grasta_video.separation.regions import watched_pixels
from grasta_video.separation.settings import Settings
from grasta_video.sources.base import Frame, LazyFrame, SourceInfo

EXACT_SECONDS = 120.0  # "early": longer than most recorders' files, and cheap to go through twice
_LONGEST_SKIP = 1.0  # seconds; the model goes on learning the light and the noise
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
    """Chooses the frames to separate. `active` says whether the last one showed anything.

    With `exact`, it leaves out none of the first `EXACT_SECONDS`, and never raises `StartAgain`.
    """

    def __init__(
        self,
        info: SourceInfo,
        settings: Settings,
        min_area: float,
        active: Callable[[], bool],
        *,
        exact: bool,
    ):
        self._threshold, self._active, self._exact = settings.threshold, active, exact
        side = min(math.sqrt(min_area / _MIN_AREA_IN_CELLS), info.width, info.height)
        self._halvings = int(math.log2(max(side, 1)))
        self._watched = None
        if settings.roi or settings.ignore:
            size = info.width, info.height
            self._watched = watched_pixels(settings.roi, settings.ignore, size, size)
        self._masks: dict[tuple[int, ...], np.ndarray] = {}  # of `_watched`, by the cells' shape

    def frames(self, every: Iterable[LazyFrame]) -> Iterator[Frame]:
        """The frames to separate, among them the first and the last. Separate each as it comes."""
        reference: list[np.ndarray] = []
        before: LazyFrame | None = None  # the last of the `passed` frames since one was separated
        passed, any_skipped = 0, False
        separated_at = alert_until = early_until = -math.inf
        for count, frame in enumerate(every):
            if not count:
                early_until = frame.time + EXACT_SECONDS
                alert_until = early_until if self._exact else frame.time
            cells = self._cells(frame) if frame.time >= alert_until else []
            alike = bool(cells) and self._alike(cells, reference)
            if alike and frame.time < separated_at + _LONGEST_SKIP:
                before, passed = frame, passed + 1
                continue
            chosen = [(frame, passed)]
            # The model learns for all the time that has passed, so let that be from a quiet frame.
            if before is not None and not alike:
                chosen = [(before, passed - 1), (frame, 0)]
            for one, skipped in chosen:
                yield one.converted(skipped)
                any_skipped |= skipped > 0
                if self._active():
                    if any_skipped and one.time < early_until:
                        raise StartAgain
                    alert_until = max(alert_until, one.time + _ALERT_SECONDS)
            before, passed, separated_at, reference = None, 0, frame.time, cells
        if before is not None:
            yield before.converted(passed - 1)

    def _cells(self, frame: LazyFrame) -> list[np.ndarray]:
        """The means of the small cells and of the large ones, for each plane in turn."""
        planes, cells = frame.planes() if frame.planes else [frame.image()], []
        for plane in planes:
            done = round(math.log2(len(planes[0]) / len(plane)))  # colour has fewer samples
            cells.append(_halved(plane, self._halvings - done))
            cells.append(_halved(cells[-1], 2))
        return cells

    def _alike(self, cells: list[np.ndarray], reference: list[np.ndarray]) -> bool:
        if [one.shape for one in cells] != [one.shape for one in reference]:
            return False
        threshold = self._threshold * min(max(cv2.mean(cells[1])) / _DIM, 1)
        for index, (now, before) in enumerate(zip(cells, reference, strict=True)):
            difference, mask = cv2.absdiff(now, before), self._mask(now.shape[:2])
            least, most = (share * threshold for share in _BOUNDS[index % 2])
            noise = _NOISES * max(cv2.mean(difference, mask))
            if cv2.norm(difference, cv2.NORM_INF, mask) > min(max(noise, least), most):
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
