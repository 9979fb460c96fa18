"""`MotionDetector`, which tracks the objects in masks and says which of them travel."""

from functools import cache
from itertools import compress

import numpy as np

from grasta_video.events.classifier import TravelClassifier
from grasta_video.events.motion import REST_SECONDS, Lead, Motion
from grasta_video.events.options import EventOptions
from grasta_video.events.score import reason
from grasta_video.events.travel import advance
from grasta_video.events.unmarked import UnmarkedMotion
from grasta_video.tracking.objects import Box, MovingObject
from grasta_video.tracking.records import TRACK
from grasta_video.tracking.tracker import Tracker


class MotionDetector:
    """Takes one camera's masks, and finds their objects of `min_area` pixels up.

    `min_travel` and `min_score` are the flags.
    `period` is the usual time between frames. What it reports is in pixels that are `zoom` times
    finer than the mask's, across and down.
    """

    def __init__(
        self,
        min_area: float,
        period: float,
        *,
        min_travel: float = 1.0,
        min_score: float = EventOptions.min_score,
        zoom: tuple[float, float] = (1.0, 1.0),
    ):
        self._period = float(period)
        self._zoom, self._area_zoom = np.tile(zoom, 2), zoom[0] * zoom[1]
        self._min_travel, self._min_score = min_travel, min_score
        self.tracker, self.classifier = Tracker(min_area), TravelClassifier(min_travel, min_score)
        self._unmarked = UnmarkedMotion(
            self.classifier.salience, min_area * self._area_zoom, period, min_score, np.array(zoom)
        )
        self._visitor = 0  # the identity of whatever shows in a burst
        self._time: float | None = None

    def update(
        self,
        frame: np.ndarray,
        mask: np.ndarray,
        time: float,
        *,
        skipped: bool = False,
        watched: np.ndarray | None = None,
    ) -> Motion:
        """Take the next frame and its mask, both uint8 and of one size.

        `time` is in seconds. `skipped` says that frames were left out before this one. `watched`
        is the mask of `--roi` and `--ignore`.
        """
        step = self._period if self._time is None else max(float(time - self._time), 1e-6)
        self._time = time = float(time)
        pause, salience = self._period if skipped else step, self.classifier.salience
        if skipped:
            salience.credit(step)
        earlier, tracks = salience.time, self.tracker.tracks
        if compared := bool(self._min_travel) and salience.update(frame, time, watched, tracks):
            self._unmarked.note_pause(pause)
        if self._unmarked.burst == time:
            self._visitor = self.tracker.start_again()
        if self._unmarked.burst is not None:
            return self._unmarked.in_burst(time, self._visitor)
        frame, mask = (np.require(one, requirements=("C", "W")) for one in (frame, mask))
        channels = frame.reshape(*mask.shape, -1)
        self.tracker.update(channels, mask, time, step)
        if len(tracks := self.tracker.tracks):
            advance(tracks, channels, mask, time, step)
        self.classifier.update(tracks, frame, mask, time, pause)
        motion = self._motion(tracks, time)
        return self._unmarked.added_to(motion, time, earlier if compared else None)

    @property
    def earliest(self) -> float:
        """The time beyond which nothing that is reported from now on will have set out."""
        tracks, now = self.tracker.tracks, self._time or 0.0
        awake = tracks["moved"] >= now - REST_SECONDS
        compared = self.classifier.salience.time if self._min_travel else now
        return min(tracks["since"][awake].min(initial=now), compared, self._unmarked.burst or now)

    def _motion(self, tracks: np.ndarray, time: float) -> Motion:
        too_small = self.tracker.too_small * self._area_zoom
        if not len(tracks):
            return Motion(too_small=too_small)
        score, since, traveller = tracks["score"], tracks["since"], tracks["traveller"]
        seen, awake = tracks["area"] > 0, tracks["moved"] > time - REST_SECONDS
        moved, notable = seen & (tracks["moved"] == time), score >= self.classifier.least_score
        travelling = traveller & moved
        objects = self._objects(tracks, travelling)
        best = int(np.where(moved & notable, score + travelling, -1).argmax())
        return Motion(
            objects=tuple(compress(objects, seen)),
            tentative=frozenset(tracks["id"][~tracks["confirmed"]].tolist()),
            merged=frozenset(tracks["id"][tracks["shared"]].tolist()),
            since=min(since[travelling].tolist(), default=None),
            swept=self._around(tracks["swept"][travelling]) if travelling.any() else None,
            lead=self._lead(tracks, best, objects[best]) if moved[best] and notable[best] else None,
            tentative_since=min(since[awake & notable & ~traveller].tolist(), default=None),
            paused=bool((seen & awake & traveller).any()),
            too_small=too_small,
        )

    def _objects(self, tracks: np.ndarray, travelling: np.ndarray) -> list[MovingObject]:
        boxes = np.rint(tracks["box"] * self._zoom).astype(int)
        boxes[:, 2:] = np.maximum(boxes[:, 2:] - boxes[:, :2], 1)
        centres = (tracks["centre"] * self._zoom[:2]).round(2)
        columns = tracks["id"], boxes, centres, tracks["area"], travelling
        return [
            MovingObject(name, tuple(box), tuple(centre), round(area * self._area_zoom), travels)
            for name, box, centre, area, travels in zip(
                *(one.tolist() for one in columns), strict=True
            )
        ]

    def _around(self, boxes: np.ndarray) -> Box:
        lefts, tops, rights, bottoms = (boxes * self._zoom).T.tolist()
        return round(min(lefts)), round(min(tops)), round(max(rights)), round(max(bottoms))

    def _lead(self, tracks: np.ndarray, index: int, one: MovingObject) -> Lead:
        track = tracks[index]
        score, why = float(track["score"]), "too short"
        if not one.travelling and score < self._min_score:
            why = reason(self.classifier.features[index])
        elif not one.travelling and self._min_travel > 1:
            why = "does not go far enough"
        return Lead(one, score, why, float(track["since"]), self._around(track["swept"][None]))


@cache
def compile_kernels() -> None:
    """Load or compile now every kernel of the detector, so that none does between two frames."""
    mask = np.full((8, 8), 255, np.uint8)
    MotionDetector(1, 1).update(mask, mask, 0)


def compile_judging() -> None:
    """Those of them that come after the tracker's, for another process to take meanwhile."""
    mask, tracks = np.zeros((8, 8), np.uint8), np.zeros(1, TRACK)
    advance(tracks, mask[..., None], mask, 0.0, 1.0)
    TravelClassifier(1, 1).update(tracks, mask, mask, 1.0, 1.0)
