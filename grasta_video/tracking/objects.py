"""What the tracker says of a frame. Imports nothing heavy."""

from dataclasses import dataclass
from typing import NamedTuple

# Seconds. A journey is dated back no further, and starts afresh after a rest this long.
LOOK_BACK = 5.0
REST_SECONDS = 2.0  # without stirring, after which a thing has come to rest
# The default least area: a bird or a far person at any frame size, and less in a tiny frame.
_MIN_AREA, _MIN_AREA_SHARE = 40.0, 0.001

Box = tuple[int, int, int, int]  # left, top, right, bottom; the last two just outside


def default_min_area(pixels: int) -> float:
    """The least area of an object in a frame of this many pixels."""
    return min(_MIN_AREA, _MIN_AREA_SHARE * pixels)


class MovingObject(NamedTuple):
    """Something that is marked in the mask, under an `id` that it keeps from frame to frame.

    `box` is (x, y, width, height), `centre` is (x, y) and `area` counts pixels. While objects
    overlap, these are each one's estimated share of what is marked. `travelling` is true once it
    has been seen to go somewhere, in every frame in which it moves or stirs.
    """

    id: int
    box: tuple[int, int, int, int]
    centre: tuple[float, float]
    area: int
    travelling: bool


@dataclass(frozen=True, kw_only=True)
class Sighting:
    """A frame's objects, and what they mean for events. Times are in seconds."""

    objects: tuple[MovingObject, ...] = ()
    since: float | None = None  # when the first of those that are travelling set out
    swept: Box | None = None  # around their journeys
    hopeful_since: float | None = None  # when the first set out that may yet be found to travel
    lingering: bool = False  # a traveller is in view, and has only just stopped
    too_small: float = 0.0  # the area of the largest blob under the least area
