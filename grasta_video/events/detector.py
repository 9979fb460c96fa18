"""`MotionDetector`, which tracks the objects in masks and says which of them travel."""

from functools import cache

import numpy as np

from grasta_video._jit import kernel
from grasta_video.events.classifier import STILLS_APART, TravelClassifier
from grasta_video.events.motion import REST_SECONDS, Motion
from grasta_video.events.travel import advance
from grasta_video.tracking.objects import MovingObject
from grasta_video.tracking.tracker import Tracker

_TENTATIVE = 0.25  # the share of the distance from which a track is expected to become a traveller


class MotionDetector:
    """Takes one camera's masks, and finds their objects of `min_area` pixels up.

    `min_travel` scales the distance that makes a traveller; at 0, whatever is marked is one.
    `period` is the usual time between frames. What it reports is in pixels that are `zoom` times
    finer than the mask's, across and down.
    """

    def __init__(
        self,
        min_area: float,
        period: float,
        *,
        min_travel: float = 1.0,
        zoom: tuple[float, float] = (1.0, 1.0),
    ):
        self._period, self._min_travel = float(period), min_travel
        self._zoom = np.array(zoom, float)
        self._area_zoom = zoom[0] * zoom[1]
        self._tracker, self._classifier = Tracker(min_area), TravelClassifier(min_travel)
        self._time: float | None = None

    def update(
        self, frame: np.ndarray, mask: np.ndarray, time: float, *, skipped: bool = False
    ) -> Motion:
        """Take the next frame and its mask, both uint8 and of one size.

        `time` is in seconds. `skipped` says that frames were left out before this one.
        """
        step = self._period if self._time is None else max(float(time - self._time), 1e-6)
        self._time = time = float(time)
        frame, mask = (np.require(one, requirements=("C", "W")) for one in (frame, mask))
        channels = frame.reshape(*mask.shape, -1)
        self._tracker.update(channels, mask, time, step)
        if len(tracks := self._tracker.tracks):
            advance(tracks, channels, mask, time, step)
        stills = (self._period if skipped else step) >= STILLS_APART
        self._classifier.update(tracks, frame, mask, time, step, stills=stills)
        return self._motion(tracks, time, self._tracker.too_small * self._area_zoom)

    def _motion(self, tracks: np.ndarray, time: float, too_small: float) -> Motion:
        if not len(tracks):
            return Motion(too_small=too_small)
        rows = np.empty((len(tracks), 9), np.int64)
        count, since, tentative_since, paused, swept = _summarise(
            tracks, time, _TENTATIVE * self._min_travel, self._zoom, rows
        )
        return Motion(
            objects=tuple(
                MovingObject(name, (x, y, width, height), (cx / 100, cy / 100), area, bool(travels))
                for name, x, y, width, height, area, travels, cx, cy in rows[:count].tolist()
            ),
            since=since if since <= time else None,
            swept=swept if since <= time else None,
            tentative_since=tentative_since if tentative_since <= time else None,
            paused=paused,
            too_small=too_small,
        )


@cache
def compile_kernels() -> None:
    """Load or compile now every kernel of the detector, so that none does between two frames."""
    mask = np.full((8, 8), 255, np.uint8)
    MotionDetector(1, 1).update(mask, mask, 0)


@kernel
def _summarise(
    tracks: np.ndarray, time: float, tentative: float, zoom: np.ndarray, rows: np.ndarray
) -> tuple[int, float, float, bool, tuple[int, int, int, int]]:
    """Fill a row for each track that is in sight, with lengths multiplied by `zoom`.

    A row is id, x, y, width, height, area, whether it travels, and its centre in hundredths.
    Returns their number, and `since`, `tentative_since`, `paused` and `swept` as `Motion` has
    them, with a time after `time` for none. A track is `tentative` from that much progress on.
    """
    count, since, tentative_since, paused = 0, time + 1, time + 1, False
    left, top, right, bottom = 1e9, 1e9, 0.0, 0.0
    for index in range(len(tracks)):
        track = tracks[index]
        awake = time - track.moved < REST_SECONDS
        if awake and not track.traveller and track.progress >= tentative:
            tentative_since = min(tentative_since, track.since)
        if track.area == 0:
            continue
        travelling = track.traveller and track.moved == time
        paused |= track.traveller and awake
        if travelling:
            since = min(since, track.since)
            left, top = min(left, track.swept[0] * zoom[0]), min(top, track.swept[1] * zoom[1])
            right = max(right, track.swept[2] * zoom[0])
            bottom = max(bottom, track.swept[3] * zoom[1])
        rows[count, 0], rows[count, 6] = track.id, travelling
        rows[count, 5] = round(track.area * zoom[0] * zoom[1])
        for axis in range(2):
            start = rows[count, 1 + axis] = round(track.box[axis] * zoom[axis])
            rows[count, 3 + axis] = max(round(track.box[2 + axis] * zoom[axis]) - start, 1)
            rows[count, 7 + axis] = round(100 * track.centre[axis] * zoom[axis])
        count += 1
    swept = round(left), round(top), round(right), round(bottom)
    return count, since, tentative_since, paused, swept
