"""A tracked object, as callers and the finished tracks have it. Imports nothing heavy."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

# The default least area: a bird or a far person at any frame size, and less in a tiny frame.
_MIN_AREA, _MIN_AREA_SHARE = 40.0, 0.001
# Seconds for which a track is kept while out of sight, as behind a post; a young one, for its age.
LOST_SECONDS = 2.0
# Seconds over which a track's size and speed are smoothed. A stride takes about half a second, and
# must not be mistaken for a change of either.
MOTION_SECONDS = 0.3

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


class TrackPoint(NamedTuple):
    """A row of the tracks. It is `estimated` where the object was hidden, merged or filled in."""

    id: int
    box: tuple[int, int, int, int]
    centre: tuple[float, float]
    area: int
    estimated: bool

    @classmethod
    def rounded(cls, name: int, numbers: Iterable[float], estimated: bool = True) -> "TrackPoint":
        """From `numbers` that need not be whole."""
        x, y, width, height, centre_x, centre_y, area = numbers
        box = round(x), round(y), round(width), round(height)
        return cls(name, box, (centre_x, centre_y), round(area), estimated)

    @property
    def numbers(self) -> tuple[float, ...]:
        """The box, the centre and the area."""
        return *self.box, *self.centre, self.area

    def pixel(self, shape: tuple[int, ...]) -> tuple[int, int]:
        """The row and the column of its centre, within a picture of this shape."""
        x, y = self.centre
        return min(max(int(y), 0), shape[0] - 1), min(max(int(x), 0), shape[1] - 1)


def zoomed_box(box: Sequence[float], zoom: Sequence[float]) -> Box:
    """A box in whole pixels that are `zoom` times finer, across and down."""
    (left, top, right, bottom), (across, down) = box, zoom
    return round(left * across), round(top * down), round(right * across), round(bottom * down)


def zoomed_object(
    name: int, box: Sequence[float], centre: Sequence[float], area: float, zoom: Sequence[float]
) -> MovingObject:
    """Likewise, an object that does not travel."""
    (left, top, right, bottom), (across, down) = zoomed_box(box, zoom), zoom
    rectangle = left, top, max(right - left, 1), max(bottom - top, 1)
    place = round(centre[0] * across, 2), round(centre[1] * down, 2)
    return MovingObject(name, rectangle, place, round(area * across * down), False)
