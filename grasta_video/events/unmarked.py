"""Turns the most salient change in the picture into motion, for when no track travels."""

import math
from dataclasses import replace

from grasta_video.events.motion import REST_SECONDS, Lead, Motion
from grasta_video.events.salience import Salience
from grasta_video.events.score import DOUBTFUL_SCORE, score_of_change
from grasta_video.tracking.objects import Box, MovingObject

Size = tuple[float, float]  # the frame's width and height, in the pixels that are reported


class UnmarkedMotion:
    """Reads a `salience` that the caller keeps up to date. The other arguments are the flags.

    In video such a change starts no event, so that `--threshold` and `--min-travel` still decide.
    """

    def __init__(self, salience: Salience, min_area: float, min_score: float):
        self._salience, self._min_area, self._min_score = salience, min_area, min_score
        self._id, self._travelled = 0, -math.inf
        self._box: Box = 0, 0, 0, 0  # of what travelled until then
        self._last_lead = -math.inf, 0.0  # its time and its score

    def note(self, motion: Motion, time: float) -> None:
        """Take what the tracks show at `time`, which explains the change around that time."""
        if motion.lead is not None:
            self._last_lead = time, motion.lead.score
            if motion.since is not None:
                x, y, width, height = motion.lead.object.box
                self._travelled, self._box = time, (x, y, x + width, y + height)

    def add_to(self, motion: Motion, size: Size, earlier: float) -> Motion:
        """Add what has changed since the frame at the time `earlier`.

        Where the mask has just lost a traveller, a change keeps its event going. Elsewhere it is at
        most doubtful.
        """
        if self._travelled < earlier < self._travelled + REST_SECONDS / 2:
            salience, box, _ = self._salience.peak(*size, lasting=False)
            if 2 * salience >= 1 and _near(box, self._box):
                self._travelled, self._box = math.nextafter(self._salience.time, 0), box
                return replace(motion, since=earlier, swept=box)
        lead = self._lead(size, earlier, "the picture changes", lasting=True)
        seen, score = self._last_lead
        explained = seen >= earlier and score >= lead.score
        return motion if explained or lead.score < DOUBTFUL_SCORE else replace(motion, lead=lead)

    def begin_burst(self, identity: int) -> None:
        """Take the last frame for the first still of a burst, whose animal gets this identity."""
        self._id = identity
        self._salience.forget()

    def in_burst(self, size: Size, since: float) -> Motion:
        """Judge a still by how it differs from the one before it. The burst began at `since`.

        Something set off the camera, so every burst is at least doubtful.
        """
        lead = self._lead(size, since, "little moves in its burst", lasting=False)
        if not lead.score or lead.score < self._min_score:
            return Motion(lead=lead)
        lead = lead._replace(object=lead.object._replace(travelling=True), reason="too short")
        return Motion(objects=(lead.object,), since=since, swept=lead.swept, lead=lead)

    def _lead(self, size: Size, since: float, reason: str, *, lasting: bool) -> Lead:
        salience, box, area = self._salience.peak(*size, lasting=lasting)
        left, top, right, bottom = box
        centre = (left + right) / 2, (top + bottom) / 2
        one = MovingObject(self._id, (left, top, right - left, bottom - top), centre, area, False)
        score = score_of_change(salience) if area >= self._min_area else 0.0
        return Lead(one, score, reason, since, box)


def _near(one: Box, other: Box) -> bool:
    """Whether two boxes are no further apart than half of the shortest side of either."""
    gap = max(one[0] - other[2], other[0] - one[2], one[1] - other[3], other[1] - one[3])
    return 2 * gap <= min(box[2 + axis] - box[axis] for box in (one, other) for axis in (0, 1))
