"""What the detector says of a frame. Imports nothing heavy."""

from dataclasses import dataclass
from typing import NamedTuple

from grasta_video.events.event import rectangle
from grasta_video.tracking.objects import Box, MovingObject, TrackPoint

# Seconds. Travel is dated back no further, and is measured afresh after a rest this long.
LOOK_BACK = 5.0
REST_SECONDS = 2.0  # without a change in its picture, after which an object is at rest
MEMORY_SECONDS = 20.0  # for which a move counts, and what is usual in a place is remembered
NOISES = 5.0  # times the typical difference between two pictures, up to which a change is noise
SCORE_DIGITS = 3  # scores are rounded before they are compared, so that the tables bear it out


class Lead(NamedTuple):
    """The moving object with the highest score in a frame, if it is worth a glance."""

    object: MovingObject
    score: float
    reason: str  # why it would be in no event
    since: float  # when it set out
    swept: Box  # around its path

    @classmethod
    def around(cls, box: Box, area: int, score: float, reason: str, since: float) -> "Lead":
        """For a change in the picture, which has no track."""
        left, top, right, bottom = box
        centre = (left + right) / 2, (top + bottom) / 2
        return cls(MovingObject(0, rectangle(box), centre, area, False), score, reason, since, box)

    def alone(self, *, sure: bool, identity: int = 0) -> "Motion":
        """The motion of a frame that shows nothing else. If `sure`, it travels."""
        if not sure:
            return Motion(lead=self)
        one = self.object._replace(id=identity, travelling=True)
        lead = self._replace(object=one, reason="too short")
        return Motion(objects=(one,), since=self.since, swept=self.swept, lead=lead)


@dataclass(frozen=True, kw_only=True)
class Motion:
    """A frame's objects, and what they mean for events. Times are in seconds."""

    objects: tuple[MovingObject, ...] = ()
    tentative: frozenset[int] = frozenset()  # the ids of those whose tracks are not confirmed
    merged: frozenset[int] = frozenset()  # and of those that share a blob
    since: float | None = None  # when the first of those that are travelling set out
    swept: Box | None = None  # around their paths
    lead: Lead | None = None
    tentative_since: float | None = None  # when the first set out that may yet be found to travel
    paused: bool = False  # an object that has travelled is in view, and has only just stopped
    unsure: bool = False  # the frame could not be judged
    too_small: float = 0.0  # the area of the largest blob under the least area

    @property
    def points(self) -> list[TrackPoint]:
        """The objects as rows of the tracks."""
        return [
            TrackPoint(one.id, one.box, one.centre, one.area, one.id in self.merged)
            for one in self.objects
        ]
