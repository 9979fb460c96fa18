"""An object as the finished tracks have it."""

from collections.abc import Iterable
from typing import NamedTuple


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
