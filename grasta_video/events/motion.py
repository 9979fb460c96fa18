"""What the detector says of a frame. Imports nothing heavy."""

from dataclasses import dataclass

from grasta_video.tracking.objects import Box, MovingObject

# Seconds. Travel is dated back no further, and is measured afresh after a rest this long.
LOOK_BACK = 5.0
REST_SECONDS = 2.0  # without a change in its picture, after which an object is at rest


@dataclass(frozen=True, kw_only=True)
class Motion:
    """A frame's objects, and what they mean for events. Times are in seconds."""

    objects: tuple[MovingObject, ...] = ()
    since: float | None = None  # when the first of those that are travelling set out
    swept: Box | None = None  # around their paths
    tentative_since: float | None = None  # when the first set out that may yet be found to travel
    paused: bool = False  # an object that has travelled is in view, and has only just stopped
    too_small: float = 0.0  # the area of the largest blob under the least area
