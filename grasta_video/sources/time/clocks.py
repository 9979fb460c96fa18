"""Dates and times of day in the names of files."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise

# Where a camera's clock was set anew: a time in the source, and what the clock showed then.
ClockChanges = tuple[tuple[float, datetime], ...]

DAY = 86_400
_LEAP_YEAR = 1972  # has every date, and every system knows its zones
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_SEPARATOR = r"[-_. ]"
# In order of preference. Where day and month could be either, the shorter recording wins.
_FULL_DATES = (
    rf"{_YEAR}{_SEPARATOR}?(?P<month>\d\d){_SEPARATOR}?(?P<day>\d\d)",
    rf"{_YEAR}{_SEPARATOR}(?P<month>\d\d?){_SEPARATOR}(?P<day>\d\d?)(?!\d)",
)
_OTHER_DATES = (
    rf"(?P<day>\d\d){_SEPARATOR}?(?P<month>\d\d){_SEPARATOR}?{_YEAR}",
    rf"(?P<month>\d\d){_SEPARATOR}?(?P<day>\d\d){_SEPARATOR}?{_YEAR}",
    rf"(?P<year>\d\d){_SEPARATOR}?(?P<month>\d\d){_SEPARATOR}?(?P<day>\d\d)",
)
_BETWEEN = r"(?:[-_. T]{0,3}| at )"
_MINUTE = r"(?P<hour>\d\d|\d(?=[-_.:h]))[-_.:h ]?(?P<minute>\d\d)"
_SECOND = r"[-_.:m ]?(?P<second>\d\d)"
# Two digits after a dash count the frames within a second; three are milliseconds.
_FRACTION = r"(?:(?:[.,]|[-_]?(?=\d{3}(?:\d{3})?(?!\d)))(?P<fraction>\d{1,9}))?"
_HALF = r"(?:\s?(?P<half>[ap]m)(?![a-z]))?"
TIME = f"{_MINUTE}{_SECOND}{_FRACTION}{_HALF}"
_EPOCH = r"(?P<epoch>1\d{9})(?:\.(?=\d)|(?=(?:\d{3}){0,3}(?!\d)))(?P<fraction>\d{0,9})"
_CERTAIN = [f"{date}{_BETWEEN}{TIME}" for date in _FULL_DATES]
# Groups of layouts, after the seconds that they resolve. The first with one to fit every name wins.
_GROUPS = (
    (1, _CERTAIN),
    (1, [f"{date}{_BETWEEN}{TIME}" for date in _OTHER_DATES]),
    (60, [f"{date}{_BETWEEN}{_MINUTE}{_HALF}" for date in _FULL_DATES + _OTHER_DATES[:2]]),
    (1, [_EPOCH]),
    (DAY, [*_FULL_DATES, *_OTHER_DATES[:2]]),
    (1, [TIME]),
)


@dataclass(frozen=True)
class Clocks:
    """A reading of a series of names: a moment for each, and what else the name holds."""

    moments: list[datetime]  # as a clock on the wall shows them, or in UTC where they have a zone
    resolution: float  # seconds
    dated: bool
    rests: list[str]

    def seconds(self) -> list[float]:
        """The moments as seconds from the earliest. Without dates, midnight may lie between."""
        earliest = min(self.moments)
        seconds = [(moment - earliest).total_seconds() for moment in self.moments]
        if self.dated:
            return seconds
        ring = sorted(seconds)
        _, start = max((b - a, b % DAY) for a, b in pairwise([*ring, DAY]))  # after the longest gap
        return [(second - start) % DAY for second in seconds]


def read_clocks(names: Sequence[str]) -> Iterator[Clocks]:
    """The readings that fit all these names, which have no endings; the likeliest first."""
    for resolution, layouts in _GROUPS:
        readings = [reading for one in layouts if (reading := _read(one, resolution, names))]
        if readings:
            yield min(readings, key=lambda reading: max(reading.seconds()))


def clock_in_name(stem: str) -> tuple[datetime, str] | None:
    """The date and time in one name, where they can be read in only one way, and the rest of it."""
    readings = (_read(layout, 1, [stem]) for layout in _CERTAIN)
    return next(((one.moments[0], one.rests[0]) for one in readings if one), None)


def in_local_zone(moment: datetime) -> datetime:
    """A moment with this machine's zone. One that has no zone is taken to be local already."""
    try:
        return moment.astimezone()
    except (OSError, OverflowError, ValueError):
        # Windows knows no zone up to January 1970, where a clock that was never set stands.
        zone = moment.replace(year=_LEAP_YEAR).astimezone().tzinfo
        return moment.replace(tzinfo=zone) if moment.tzinfo is None else moment


def clock_at(started: datetime | None, changes: ClockChanges, time: float) -> datetime | None:
    """What a camera's clock showed at a time, to the millisecond, if it showed `started` at 0."""
    since, shown = next((one for one in reversed(changes) if one[0] <= time), (0.0, started))
    return shown and shown + timedelta(seconds=round(time - since, 3))


def _read(layout: str, resolution: float, names: Sequence[str]) -> Clocks | None:
    pattern = re.compile(rf"(?<!\d){layout}(?!\d)", re.ASCII | re.IGNORECASE)
    moments, rests = [], []
    for name in names:
        found = ((match, moment_of(match.groupdict())) for match in pattern.finditer(name))
        match, moment = next((pair for pair in found if pair[1]), (None, None))
        if match is None or moment is None:
            return None
        moments.append(moment)
        rests.append(f"{name[: match.start()]} {name[match.end() :]}")
    dated = not pattern.groupindex.keys().isdisjoint({"year", "epoch"})
    return Clocks(moments, resolution, dated, rests)


def moment_of(parts: dict[str, str | None]) -> datetime | None:
    """The moment in the groups of a match, if there is such a moment."""
    fraction = timedelta(seconds=float(f"0.{parts.get('fraction') or 0}"))
    if epoch := parts.get("epoch"):
        return datetime.fromtimestamp(int(epoch), UTC) + fraction
    year, month, day = (int(parts.get(name) or 1) for name in ("year", "month", "day"))
    hour, minute, second = (int(parts.get(name) or 0) for name in ("hour", "minute", "second"))
    if half := parts.get("half"):
        hour = hour % 12 + 12 * (half.lower() == "pm")
    try:
        return datetime(year + 2000 * (year < 100), month, day, hour, minute, second) + fraction
    except ValueError:
        return None
