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

# Seconds for which a track is kept while out of sight, as behind a post; a young one, for its age.
_LOST_SECONDS = 2.0
_REST_SECONDS = 2.0  # without stirring, after which a thing has come to rest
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
        self._min_area, self._period, self._min_travel = min_area, period, min_travel
        self._zoom = np.array(zoom * 2)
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
        step = self._period if self._time is None else max(time - self._time, 1e-6)
        self._time = time = float(time)
        frame, mask = (np.require(one, requirements=("C", "W")) for one in (frame, mask))
        channels = frame.reshape(*mask.shape, -1)
        blobs, too_small = self._finder.find(channels, mask, self._min_area)
        if len(blobs) or len(self._tracks):
            self._tracks = self._survivors(
                self._follow(blobs, channels, mask, time, step), mask, time
            )
        stills = (self._period if skipped else step) >= STILLS_APART
        self._judge.update(self._tracks, frame, mask, time, step, stills=stills)
        return self._sighting(time, too_small * self._zoom[0] * self._zoom[1])

    def _follow(
        self, blobs: np.ndarray, frame: np.ndarray, mask: np.ndarray, time: float, step: float
    ) -> np.ndarray:
        count = len(self._tracks)
        tracks = np.zeros(count + len(blobs), TRACK)
        tracks.view(_BYTES)[:count] = self._tracks.view(_BYTES)
        predict(tracks[:count], step if step < _LOST_SECONDS else 0.0)
        claims = np.zeros((len(tracks), len(blobs)), bool)
        tracks = tracks[: match(tracks, count, blobs, time, claims)]
        follow(tracks, blobs, claims, time, step)
        advance(tracks, frame, mask, time, step)
        born = len(tracks) - count
        tracks["id"][count:] = range(self._ids + 1, self._ids + born + 1)
        self._ids += born
        return tracks

    @staticmethod
    def _survivors(tracks: np.ndarray, mask: np.ndarray, time: float) -> np.ndarray:
        seen, place = tracks["seen"], tracks["place"]
        age = seen - tracks["born"]
        inside = ((place >= 0) & (place <= mask.shape[::-1])).all(axis=1)
        keep = time - seen <= np.minimum(_LOST_SECONDS, age) * inside
        keep &= ~tracks["absorbed"]
        return tracks if keep.all() else tracks.view(_BYTES)[keep].view(TRACK)

    def _sighting(self, time: float, too_small: float) -> Sighting:
        tracks = self._tracks
        if not len(tracks):
            return Sighting(too_small=float(too_small))
        shown, traveller, since = tracks["area"] > 0, tracks["traveller"], tracks["since"]
        rested = time - tracks["moved"]
        travelling, awake = traveller & (rested == 0), rested < _REST_SECONDS
        hopeful = awake & ~traveller & (tracks["progress"] >= _HOPEFUL * self._min_travel)
        boxes = np.rint(tracks["box"] * self._zoom).astype(int)
        boxes[:, 2:] = np.maximum(boxes[:, 2:] - boxes[:, :2], 1)
        columns = (
            tracks["id"][shown].tolist(),
            map(tuple, boxes[shown].tolist()),
            map(tuple, (tracks["centre"][shown] * self._zoom[:2]).round(2).tolist()),
            np.rint(tracks["area"][shown] * (self._zoom[0] * self._zoom[1])).astype(int).tolist(),
            travelling[shown].tolist(),
        )
        swept = None
        if travelling.any():
            left, top, right, bottom = (tracks["swept"][travelling] * self._zoom).T.tolist()
            swept = int(min(left)), int(min(top)), round(max(right)), round(max(bottom))
        return Sighting(
            objects=tuple(map(MovingObject._make, zip(*columns, strict=True))),
            since=min(since[travelling].tolist(), default=None),
            swept=swept,
            hopeful_since=min(since[hopeful].tolist(), default=None),
            lingering=bool((traveller & awake & shown).any()),
            too_small=float(too_small),
        )


@cache
def compile_kernels() -> None:
    """Load or compile now every kernel of the tracker, so that none does between two frames."""
    mask = np.full((8, 8), 255, np.uint8)
    Tracker(1, 1).update(mask, mask, 0)
