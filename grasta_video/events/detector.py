"""`MotionDetector`, which tracks the objects in masks and says which of them travel."""

from functools import cache

import numpy as np

from grasta_video.events.classifier import TravelClassifier
from grasta_video.events.motion import REST_SECONDS, Lead, Motion
from grasta_video.events.options import EventOptions
from grasta_video.events.score import DOUBTFUL_SCORE, reason
from grasta_video.events.strip_crossings import credit_crossing
from grasta_video.events.travel import FAR, Journey, around
from grasta_video.events.unmarked import UnmarkedMotion
from grasta_video.sources.pixels import Pixels
from grasta_video.tracking.objects import MovingObject, zoomed_box, zoomed_object
from grasta_video.tracking.shot import Shot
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
        self._period, self._zoom, self._area_zoom = float(period), zoom, zoom[0] * zoom[1]
        self._min_travel, self._min_score = min_travel, min_score
        self._tracker, self.classifier = Tracker(min_area), TravelClassifier(min_travel, min_score)
        self._unmarked = UnmarkedMotion(
            self.classifier.salience, min_area * self._area_zoom, period, min_score, zoom
        )
        self.journeys: dict[int, Journey] = {}  # by their tracks' serials
        self._visitor = 0  # the identity of whatever shows in a burst
        self._time: float | None = None

    def update(
        self,
        frame: Pixels,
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
        earlier, journeys = salience.time, self.journeys.values()
        travellers = (one.track for one in journeys if one.traveller and one.track.area)
        courses = ((track.box, track.velocity) for track in travellers)
        if compared := bool(self._min_travel) and salience.update(frame, time, watched, courses):
            self._unmarked.note_pause(pause)
        if self._unmarked.burst == time:
            self._visitor, self.journeys = self._tracker.start_again(), {}
        if self._unmarked.burst is not None:
            return self._unmarked.in_burst(time, self._visitor)
        self._follow(shot := Shot.of(frame, mask), time, step)
        if self._min_travel:
            (scenery := self.classifier.scenery).update(frame, mask, time)
            if watched is not None:
                for one in self.journeys.values():
                    credit_crossing(one, shot, scenery.picture, watched)
            self.classifier.update(list(self.journeys.values()), shot, time, pause)
        else:
            for one in self.journeys.values():
                one.traveller, one.score, one.moved = True, 1, time if one.track.area else one.moved
        return self._unmarked.added_to(self._motion(time), time, earlier if compared else None)

    @property
    def earliest(self) -> float:
        """The time beyond which nothing that is reported from now on will have set out."""
        now = self._time or 0.0
        starts = [one.since for one in self.journeys.values() if one.moved >= now - REST_SECONDS]
        compared = self.classifier.salience.time if self._min_travel else now
        return min(*starts, compared, self._unmarked.burst or now)

    def _follow(self, shot: Shot, time: float, step: float) -> None:
        tracks, before = self._tracker.update(shot, time, step), self.journeys
        for part, whole in self._tracker.absorbed:
            before[whole].absorb(before[part])
        self.journeys, enough = {}, FAR * max(self._min_travel, 1)
        for track in tracks:
            self.journeys[track.serial] = before.get(track.serial) or Journey(track, shot, enough)
            self.journeys[track.serial].advance(track, shot, time, step)

    def _motion(self, time: float) -> Motion:
        every, least = self.journeys.values(), min(DOUBTFUL_SCORE, self._min_score)
        awake = [one for one in every if one.moved > time - REST_SECONDS]
        moved = [one for one in awake if one.moved == time and one.track.area]
        travelling = [one for one in moved if one.traveller]
        swept = [one.swept for one in travelling]
        notable = (one for one in moved if one.score >= least)
        best = max(notable, key=lambda one: (one.traveller, one.score), default=None)
        hopeful = (one.since for one in awake if one.score >= least and not one.traveller)
        return Motion(
            objects=tuple(self._object(one) for one in every if one.track.area),
            tentative=frozenset(one.track.id for one in every if not one.track.confirmed),
            merged=frozenset(one.track.id for one in every if one.track.shared),
            since=min((one.since for one in travelling), default=None),
            swept=zoomed_box(around(swept), self._zoom) if swept else None,
            lead=self._lead(best) if best else None,
            tentative_since=min(hopeful, default=None),
            paused=any(one.traveller and one.track.area for one in awake),
            too_small=self._tracker.too_small * self._area_zoom,
        )

    def _object(self, journey: Journey) -> MovingObject:
        track, travelling = journey.track, journey.traveller and journey.moved == self._time
        one = zoomed_object(track.id, track.box, track.centre, track.area, self._zoom)
        return one._replace(travelling=True) if travelling else one

    def _lead(self, journey: Journey) -> Lead:
        why, swept = "too short", zoomed_box(journey.swept, self._zoom)
        if not journey.traveller and journey.score < self._min_score:
            why = reason(journey.features)
        elif not journey.traveller and self._min_travel > 1:
            why = "does not go far enough"
        return Lead(self._object(journey), journey.score, why, journey.since, swept)


@cache
def compile_kernels() -> None:
    """Load or compile now every kernel of the detector, so that none does between two frames."""
    mask, detector = np.full((8, 8), 255, np.uint8), MotionDetector(1, 1)
    for time in range(2):
        detector.update(mask, mask, time)
