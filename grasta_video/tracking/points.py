"""An object as the finished tracks have it."""

from typing import NamedTuple


class TrackPoint(NamedTuple):
    """A row of the tracks. It is `estimated` where the object was hidden, merged or filled in."""

    id: int
    box: tuple[int, int, int, int]
    centre: tuple[float, float]
    area: int
    estimated: bool

    def pixel(self, shape: tuple[int, ...]) -> tuple[int, int]:
        """The row and the column of its centre, within a picture of this shape."""
        x, y = self.centre
        return min(max(int(y), 0), shape[0] - 1), min(max(int(x), 0), shape[1] - 1)
