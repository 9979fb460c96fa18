"""Finds motion by the most salient change in the picture, for when the mask shows no traveller."""

import math
from collections.abc import Sequence
from dataclasses import replace

from grasta_video.events.motion import LOOK_BACK, MEMORY_SECONDS, REST_SECONDS, Lead, Motion
from grasta_video.events.salience import INTERVAL, Salience
from grasta_video.events.score import DOUBTFUL_SCORE, score_of_change

_SLOWEST = 10.0  # seconds between the stills of a burst; slower is a time-lapse
_PAUSE = 30.0  # usual periods without a frame, after which a burst begins and for which it may last


class UnmarkedMotion:
    """Reads a `salience` that the caller keeps up to date. The rest is as `MotionDetector` has it.

    In video such a change starts no event, so that `--threshold` and `--min-travel` still decide.
    A trail camera's burst is a few stills, hours after the last ones. If its light is new, no
    background holds for it, and its masks say nothing. `burst` is then the time when it began.
    """

    def __init__(
        self,
        salience: Salience,
        min_area: float,
        period: float,
        min_score: float,
        zoom: Sequence[float],
    ):
        self._salience, self._zoom = salience, zoom
        self._min_area, self._period, self._min_score = min_area, period, min_score
        self._pause = _PAUSE * period if INTERVAL <= period <= _SLOWEST else math.inf
        self.burst: float | None = None
        self._travelled = -math.inf
        self._last_lead = -math.inf, 0.0  # its time and its score
        self._usual, self._count = 0.0, 0  # the mean peak without a traveller, and of how many

    def note_pause(self, seconds: float) -> None:
        """Take the time without a frame before the one that has just been compared."""
        if seconds > self._pause:
            self.burst = self._salience.time if self._salience.relit else None
            if self.burst is not None:
                self._salience.forget()
        elif self.burst is not None and self._salience.time > self.burst + self._pause:
            self.burst = None

    def in_burst(self, time: float, identity: int) -> Motion:
        """Judge a still by how it differs from the one before it.

        Something set off the camera, so every burst is at least doubtful.
        """
        assert self.burst is not None
        since = max(self.burst, time - LOOK_BACK)
        lead = self._lead(since, "little moves in its burst", lasting=False)
        return lead.alone(sure=lead.score > 0 and lead.score >= self._min_score, identity=identity)

    def added_to(self, motion: Motion, time: float, earlier: float | None) -> Motion:
        """Add to what the tracks show, if the frame has been compared with one at `earlier`.

        If the mask has just lost a traveller in a scene that is usually calm, a change keeps its
        event going. Otherwise it is at most doubtful.
        """
        if motion.lead is not None:
            self._last_lead = time, motion.lead.score
        if motion.since is not None and time + self._period - motion.since >= INTERVAL:
            self._travelled = time
        if motion.since is not None or earlier is None:
            return motion
        peak, box, _ = self._salience.peak(self._zoom, lasting=False)
        lost = 0 < earlier - self._travelled < REST_SECONDS / 2 and not motion.paused
        unusual, self._count = peak >= max(0.5, 2 * self._usual), self._count + (not lost)
        rate = max(0 if lost else 1 / self._count, (time - earlier) / MEMORY_SECONDS)
        self._usual += min(rate, 1) * (peak - self._usual)
        if lost and unusual:
            self._travelled = math.nextafter(time, -math.inf)
            return replace(motion, since=earlier, swept=box)
        lead = self._lead(earlier, "the picture changes", lasting=True)
        seen, score = self._last_lead
        explained = seen >= earlier and score >= lead.score
        return motion if explained or lead.score < DOUBTFUL_SCORE else replace(motion, lead=lead)

    def _lead(self, since: float, reason: str, *, lasting: bool) -> Lead:
        salience, box, area = self._salience.peak(self._zoom, lasting=lasting)
        score = score_of_change(salience) if area >= self._min_area else 0.0
        return Lead.around(box, area, score, reason, since)
