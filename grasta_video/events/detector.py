"""`MotionDetector`, which tracks the objects in masks and says which of them travel."""

from functools import cache

import numpy as np

from grasta_video.events.bursts import Bursts
from grasta_video.events.classifier import TravelClassifier
from grasta_video.events.motion import LOOK_BACK, REST_SECONDS, Lead, Motion
from grasta_video.events.options import EventOptions
from grasta_video.events.salience import INTERVAL
from grasta_video.events.score import reason
from grasta_video.events.travel import advance
from grasta_video.events.unmarked import UnmarkedMotion
from grasta_video.support.jit import kernel
from grasta_video.tracking.objects import MovingObject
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
        self._zoom = np.array(zoom, float)
        self._area_zoom = zoom[0] * zoom[1]
        self._min_travel, self._min_score = min_travel, min_score
        self.tracker, self.classifier = Tracker(min_area), TravelClassifier(min_travel, min_score)
        self._bursts = Bursts(period, INTERVAL)
        self._unmarked = UnmarkedMotion(
            self.classifier.salience, min_area * self._area_zoom, min_score
        )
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
            self._bursts.update(time, pause, relit=salience.relit)
        if (began := self._bursts.began) is not None:
            if time == began:
                self._unmarked.begin_burst(self.tracker.start_again())
            return self._unmarked.in_burst(self._size(mask), max(began, time - LOOK_BACK))
        frame, mask = (np.require(one, requirements=("C", "W")) for one in (frame, mask))
        channels = frame.reshape(*mask.shape, -1)
        self.tracker.update(channels, mask, time, step)
        if len(tracks := self.tracker.tracks):
            advance(tracks, channels, mask, time, step)
        self.classifier.update(tracks, frame, mask, time, pause)
        motion = self._motion(tracks, time)
        self._unmarked.note(motion, time)
        if compared and motion.since is None:
            return self._unmarked.add_to(motion, self._size(mask), earlier)
        return motion

    @property
    def earliest(self) -> float:
        """The time beyond which nothing that is reported from now on will have set out."""
        tracks, now = self.tracker.tracks, self._time or 0.0
        awake = tracks["moved"] >= now - REST_SECONDS
        compared = self.classifier.salience.time if self._min_travel else now
        return min(tracks["since"][awake].min(initial=now), compared, self._bursts.began or now)

    def _size(self, mask: np.ndarray) -> tuple[float, float]:
        return mask.shape[1] * self._zoom[0], mask.shape[0] * self._zoom[1]

    def _motion(self, tracks: np.ndarray, time: float) -> Motion:
        too_small = self.tracker.too_small * self._area_zoom
        if not len(tracks):
            return Motion(too_small=too_small)
        rows = np.empty((len(tracks), 9), np.int64)
        count, since, tentative_since, paused, swept, best, place = _summarise(
            tracks, time, self.classifier.least_score, self._zoom, rows
        )
        objects = tuple(
            MovingObject(name, (x, y, width, height), (cx / 100, cy / 100), area, bool(travels))
            for name, x, y, width, height, area, travels, cx, cy in rows[:count].tolist()
        )
        unconfirmed = tracks["id"][~tracks["confirmed"]].tolist()
        merged = frozenset(tracks["id"][tracks["shared"]].tolist())
        return Motion(
            objects=objects,
            tentative=frozenset(unconfirmed),
            merged=merged,
            since=since if since <= time else None,
            swept=swept if since <= time else None,
            lead=self._lead(tracks, best, objects[place]) if best >= 0 else None,
            tentative_since=tentative_since if tentative_since <= time else None,
            paused=paused,
            too_small=too_small,
        )

    def _lead(self, tracks: np.ndarray, index: int, one: MovingObject) -> Lead:
        track = tracks[index]
        score, why = float(track["score"]), "too short"
        if not one.travelling and score < self._min_score:
            why = reason(self.classifier.features[index])
        elif not one.travelling and self._min_travel > 1:
            why = "does not go far enough"
        (left, top, right, bottom), (across, down) = track["swept"].tolist(), self._zoom.tolist()
        swept = round(left * across), round(top * down), round(right * across), round(bottom * down)
        return Lead(one, score, why, float(track["since"]), swept)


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


@kernel
def _summarise(
    tracks: np.ndarray, time: float, least_score: float, zoom: np.ndarray, rows: np.ndarray
) -> tuple[int, float, float, bool, tuple[int, int, int, int], int, int]:
    """Fill a row for each track that is in sight, with lengths multiplied by `zoom`.

    A row is id, x, y, width, height, area, whether it travels, and its centre in hundredths.
    Returns their number, and `since`, `tentative_since`, `paused` and `swept` as `Motion` has
    them, with a time after `time` for none. Last come the lead's places among the tracks, or -1,
    and among the rows. A track is worth a glance from `least_score` up.
    """
    count, since, tentative_since, paused = 0, time + 1, time + 1, False
    lead, lead_row, highest = -1, 0, -1.0
    left, top, right, bottom = 1e9, 1e9, 0.0, 0.0
    for index in range(len(tracks)):
        track = tracks[index]
        awake = time - track.moved < REST_SECONDS
        if awake and not track.traveller and track.score >= least_score:
            tentative_since = min(tentative_since, track.since)
        if track.area == 0:
            continue
        travelling = track.traveller and track.moved == time
        paused |= track.traveller and awake
        rank = track.score + travelling
        if track.moved == time and track.score >= least_score and rank > highest:
            lead, lead_row, highest = index, count, rank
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
    return count, since, tentative_since, paused, swept, lead, lead_row
