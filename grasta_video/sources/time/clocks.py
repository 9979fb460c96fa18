"""Dates and times of day in the names of files, and of the folders that recorders make."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path

from grasta_video.support.files import absolute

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
_TIME = f"{_MINUTE}{_SECOND}{_FRACTION}{_HALF}"
_EPOCH = r"(?P<epoch>1\d{9})(?:\.(?=\d)|(?=(?:\d{3}){0,3}(?!\d)))(?P<fraction>\d{0,9})"
_CERTAIN = [f"{date}{_BETWEEN}{_TIME}" for date in _FULL_DATES]
# Groups of layouts, after the seconds that they resolve. The first with one to fit every name wins.
_GROUPS = (
    (1, _CERTAIN),
    (1, [f"{date}{_BETWEEN}{_TIME}" for date in _OTHER_DATES]),
    (60, [f"{date}{_BETWEEN}{_MINUTE}{_HALF}" for date in _FULL_DATES + _OTHER_DATES[:2]]),
    (1, [_EPOCH]),
    (DAY, [*_FULL_DATES, *_OTHER_DATES[:2]]),
    (1, [_TIME]),
)
# 2025-04-02, 2025/04/02, 2025040208 or 2025Y04M02D08H, in a path with forward slashes.
_DATE = re.compile(
    r"(?<!\d)(?P<year>(?:19|20)\d\d)[-_./Y]?(?P<month>0\d|1[0-2])[-_./M]?(?P<day>[0-3]\d)D?"
    r"(?:[-_ T]?(?P<hour>[0-2]\d)H?|[AP]M)?(?!\d)"
)
_HOUR_FOLDER = re.compile(r"/(?P<hour>[0-2]\d)[Hh]?(?=/)")
# In a name: a whole time that is no counter such as GX010007; or one without its hour or seconds.
_WHOLE = re.compile(rf"(?<![a-z\d]){_TIME}(?!\d)", re.IGNORECASE)
_NO_HOUR = re.compile(r"\A(?P<minute>\d\d)(?:[-_.:M]?(?P<second>\d\d)(?:S\d*)?)?(?!\d)")
_NO_SECONDS = re.compile(r"\A(?P<hour>\d\d)[-.:h](?P<minute>\d\d)(?!\d)")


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


def read_path(path: Path) -> tuple[datetime | None, list[str], str]:
    """When a recording began, if its path says, and its folders and its stem without that.

    2025-04-02/08/drive/59.27.mp4 began at 08:59:27, and leaves the folder `drive` and no stem.
    """
    path = absolute(path)
    folders = f"{path.parent.as_posix()}/"
    moment, stem = _clock_in_path(folders, path.stem) or (None, path.stem)
    if moment is not None:
        folders = _without_clock(folders, moment)
    return moment and in_local_zone(moment), list(filter(None, folders.split("/"))), stem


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


def _clock_in_path(folders: str, stem: str) -> tuple[datetime, str] | None:
    """The moment in a stem, and the rest of it. The last date among the folders may complete it."""
    for layout in _CERTAIN:
        if clocks := _read(layout, 1, [stem]):
            return clocks.moments[0], clocks.rests[0]
    dates = list(_DATE.finditer(folders))
    if not dates:
        return None
    parts = dates[-1].groupdict()
    if not parts["hour"] and (hour := _HOUR_FOLDER.search(folders, dates[-1].end())):
        parts["hour"] = hour["hour"]
    for pattern in (_WHOLE, _NO_HOUR if parts["hour"] else _NO_SECONDS):
        if (time := pattern.search(stem)) and (moment := _moment_of(parts | time.groupdict())):
            return moment, f"{stem[: time.start()]} {stem[time.end() :]}"
    return None


def _without_clock(folders: str, moment: datetime) -> str:
    """The folders without a moment's month, day and hour, as far as they have those."""
    day = rf"\D?{moment:%d}D?(?:[-_ T]?{moment:%H}H?|[AP]M)?"
    *before, after = re.split(rf"(?<!\d){moment:%Y}\D?{moment:%m}(?:{day})?(?!\d)", folders)
    if before:
        after = re.sub(rf"/{moment:%H}[Hh]?(?=/)", "", after, count=1)
    return "".join([*before, after])


def _read(layout: str, resolution: float, names: Sequence[str]) -> Clocks | None:
    pattern = re.compile(rf"(?<!\d){layout}(?!\d)", re.ASCII | re.IGNORECASE)
    moments, rests = [], []
    for name in names:
        found = ((match, _moment_of(match.groupdict())) for match in pattern.finditer(name))
        match, moment = next((pair for pair in found if pair[1]), (None, None))
        if match is None or moment is None:
            return None
        moments.append(moment)
        rests.append(f"{name[: match.start()]} {name[match.end() :]}")
    dated = not pattern.groupindex.keys().isdisjoint({"year", "epoch"})
    return Clocks(moments, resolution, dated, rests)


def _moment_of(parts: dict[str, str | None]) -> datetime | None:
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
