"""`Tracker`, which takes each frame through the other modules of this package."""

from functools import cache

import numpy as np

from grasta_video.tracking.blobs import BlobFinder
from grasta_video.tracking.following import follow, predict
from grasta_video.tracking.journeys import advance
from grasta_video.tracking.judge import STILLS_APART, Judge
from grasta_video.tracking.matching import match
from grasta_video.tracking.objects import MovingObject, Sighting
from grasta_video.tracking.records import TRACK
from grasta_video.tracking.roll import LOST_SECONDS, call_roll, drop_lost, unname_strangers

_HOPEFUL = 0.25  # the share of the way from which a track is expected to become a traveller
_BYTES = np.dtype((np.void, TRACK.itemsize))  # numpy copies records field by field, and these whole


class Tracker:
    """Follows the objects in one camera's masks, of `min_area` pixels up.

    `min_travel` scales the way that makes a traveller; at 0, whatever is marked is one.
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
        self._min_area, self._period, self._min_travel = min_area, float(period), min_travel
        self._zoom = np.array(zoom, float)
        self._area_zoom = zoom[0] * zoom[1]
        self._finder, self._judge = BlobFinder(), Judge(min_travel)
        self._tracks = np.zeros(0, TRACK)
        self._time: float | None = None
        self._ids = 0

    def update(
        self, frame: np.ndarray, mask: np.ndarray, time: float, *, skipped: bool = False
    ) -> Sighting:
        """Take the next frame and its mask, both uint8 and of one size.

        `time` is in seconds. `skipped` says that frames were left out before this one.
        """
        step = self._period if self._time is None else max(float(time - self._time), 1e-6)
        self._time = time = float(time)
        frame, mask = (np.require(one, requirements=("C", "W")) for one in (frame, mask))
        channels = frame.reshape(*mask.shape, -1)
        blobs, too_small = self._finder.find(channels, mask, self._min_area)
        if len(blobs) or len(self._tracks):
            self._tracks = self._follow(blobs, channels, mask, time, step)
        stills = (self._period if skipped else step) >= STILLS_APART
        self._judge.update(self._tracks, frame, mask, time, step, stills=stills)
        return self._sighting(time, too_small * self._area_zoom)

    def _follow(
        self, blobs: np.ndarray, frame: np.ndarray, mask: np.ndarray, time: float, step: float
    ) -> np.ndarray:
        count = len(self._tracks)
        tracks = np.zeros(count + len(blobs), TRACK)
        tracks.view(_BYTES)[:count] = self._tracks.view(_BYTES)
        predict(tracks[:count], step if step < LOST_SECONDS else 0.0)
        claims = np.zeros((len(tracks), len(blobs)), bool)
        tracks = tracks[: match(tracks, count, blobs, time, claims)]
        follow(tracks, blobs, claims, time, step)
        advance(tracks, frame, mask, time, step)
        unname_strangers(tracks, blobs, claims, mask.shape[1], mask.shape[0])
        for index in np.flatnonzero(tracks["id"] == 0).tolist():
            self._ids += 1
            tracks["id"][index] = self._ids
        return tracks[: drop_lost(tracks, time, mask.shape[1], mask.shape[0])]

    def _sighting(self, time: float, too_small: float) -> Sighting:
        if not len(self._tracks):
            return Sighting(too_small=too_small)
        rows = np.empty((len(self._tracks), 9), np.int64)
        count, since, hopeful_since, lingering, swept = call_roll(
            self._tracks, time, _HOPEFUL * self._min_travel, self._zoom, rows
        )
        return Sighting(
            objects=tuple(
                MovingObject(name, (x, y, width, height), (cx / 100, cy / 100), area, bool(travels))
                for name, x, y, width, height, area, travels, cx, cy in rows[:count].tolist()
            ),
            since=since if since <= time else None,
            swept=swept if since <= time else None,
            hopeful_since=hopeful_since if hopeful_since <= time else None,
            lingering=lingering,
            too_small=too_small,
        )


@cache
def compile_kernels() -> None:
    """Load or compile now every kernel of the tracker, so that none does between two frames."""
    mask = np.full((8, 8), 255, np.uint8)
    Tracker(1, 1).update(mask, mask, 0)
