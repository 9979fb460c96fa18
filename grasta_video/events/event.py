"""An event, or a doubtful candidate for one."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from operator import add
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # `--help` imports this module
    import numpy as np

ROUNDING = 1e-3  # seconds; timestamps are often whole milliseconds

Rectangle = tuple[int, int, int, int]  # x, y, width and height


@dataclass(frozen=True, kw_only=True)
class Event:
    """From the first frame with motion to the end of the last: a row of events.csv.

    Times are in seconds, and lengths in source pixels. A candidate with a `reason` is doubtful: it
    is listed and numbered apart, and gets no alarm and no clip. `thumbnail` and `clip` are relative
    to the output folder, and empty where none is saved.
    """

    number: int = 0  # from 1; 0 until it is sure to be listed
    start: float
    end: float
    first_frame: int
    last_frame: int
    frames: int = 0
    box: Rectangle  # around all its motion
    file: str = ""
    place: float = 0.0  # `start`, from the start of `file`
    time_of_day: datetime | None = None
    peak_area: int = 0  # of the largest traveller, at its largest
    thumbnail: str = ""
    clip: str = ""
    camera: str = ""
    score: float = 0.0  # the highest that any of its objects has had, from 0 to 1
    reason: str = ""
    labels: tuple[str, ...] = ()  # any of "person", "vehicle" and "animal"; none if unknown
    # A few BGR pictures of its objects, each with its surroundings. Only the library fills it.
    crops: "tuple[np.ndarray, ...]" = field(default=(), repr=False, compare=False)

    # The other columns of the table.
    event = property(lambda self: self.number)
    x = property(lambda self: self.box[0])
    y = property(lambda self: self.box[1])
    width = property(lambda self: self.box[2])
    height = property(lambda self: self.box[3])

    @property
    def doubtful(self) -> bool:
        """Whether it is only worth a glance, and so a row of doubtful.csv."""
        return bool(self.reason)

    @property
    def duration(self) -> float:
        return self.end - self.start


def rectangle(sides: tuple[int, int, int, int]) -> Rectangle:
    """The rectangle with these sides: left, top, right and bottom."""
    left, top, right, bottom = sides
    return left, top, right - left, bottom - top


def including(event: Event, box: Rectangle, area: int, score: float) -> Event:
    """The event with some more motion."""
    x, y, width, height = zip(event.box, box, strict=True)
    right, bottom = max(map(add, x, width)), max(map(add, y, height))
    around = rectangle((min(x), min(y), right, bottom))
    area, score = max(event.peak_area, area), max(event.score, score)
    return replace(event, box=around, peak_area=area, score=score)
