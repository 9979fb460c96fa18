"""Counts the objects that cross lines. Imports nothing heavy: `--help` reads it."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from grasta_video.tracking.objects import LOST_SECONDS, MovingObject, TrackPoint

# How far beyond a line a box's middle must be, in sides of a square as large as the box. That is
# more than someone sways who stands on the line, and less than a step.
_CLEAR = 1 / 4


class Line(NamedTuple):
    """From one point to another, in source pixels."""

    x1: int
    y1: int
    x2: int
    y2: int

    def offsets(self, x: float, y: float) -> tuple[float, float]:
        """A point's way along the line, from 0 to 1 between its ends, and pixels to its right."""
        across, down = self.x2 - self.x1, self.y2 - self.y1
        length, x, y = math.hypot(across, down), x - self.x1, y - self.y1
        return (x * across + y * down) / length**2, (y * across - x * down) / length


class Crossing(NamedTuple):
    """`line` counts from 1. `direction` is the side that it ended on, seen from the first point."""

    line: int
    direction: str
    id: int


@dataclass
class _Approach:
    """One object, as it was last seen from one line."""

    time: float
    along: float
    right: float
    settled_right: bool  # the side that it came from, or was last clearly on
    between_ends: bool = False  # whether it last changed sides there


class LineCounter:
    """Whoever dithers on a line, or goes round its end, has not crossed it."""

    def __init__(self, lines: Sequence[Line]):
        self._lines = lines
        self._approaches: dict[tuple[int, int], _Approach] = {}

    def update(self, time: float, objects: Iterable[MovingObject | TrackPoint]) -> list[Crossing]:
        """Take a frame's objects, and return the crossings that it completes."""
        crossings = [crossing for one in objects for crossing in self._move(one, time)]
        self._approaches = {
            key: one for key, one in self._approaches.items() if one.time >= time - LOST_SECONDS
        }
        return crossings

    def _move(self, one: MovingObject | TrackPoint, time: float) -> Iterator[Crossing]:
        x, y, width, height = one.box
        for number, line in enumerate(self._lines, 1):
            along, right = line.offsets(x + width / 2, y + height / 2)
            first = _Approach(time, along, right, right > 0)
            last = self._approaches.setdefault((number, one.id), first)
            if (right > 0) != (last.right > 0):
                share = last.right / (last.right - right)
                last.between_ends = 0 <= last.along + share * (along - last.along) <= 1
            last.time, last.along, last.right = time, along, right
            clear = abs(right) >= _CLEAR * math.sqrt(width * height)
            if clear and (right > 0) != last.settled_right:
                last.settled_right = right > 0
                if last.between_ends:
                    yield Crossing(number, "right" if right > 0 else "left", one.id)
