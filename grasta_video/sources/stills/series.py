"""Which pictures in a folder are frames, in what order, and when each was taken."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from grasta_video.errors import InputError
from grasta_video.sources.pictures import taken_at
from grasta_video.sources.time.clocks import DAY, ClockChanges, Clocks, in_local_zone, read_clocks

_SUFFIXES = ".apng .avif .bmp .jp2 .jpe .jpeg .jpg .pbm .pgm .png .pnm .ppm .tif .tiff .webp"
IMAGE_SUFFIXES = frozenset(_SUFFIXES.split())
_NUMBER = re.compile("[0-9]+")
# Li04 keeps its labels among the frames.
_LABEL = re.compile(r"(gt|ground[_ -]?truth)(?![a-z])|roi(?![a-z])", re.IGNORECASE)
_VARIABLE = re.compile(r"[0-9]+(\.[0-9]+)?(\s?[ap]m(?![a-z]))?")  # within the names of one series
# In frame periods. A wider step between numbers is a new count, not a run of lost frames.
_WIDEST_GAP = 250
# A camera's clock was put back, as in autumn, if it steps back by at most this many seconds, and
# at no more than this share of the pictures. Otherwise the names are not in the order of time.
_PUT_BACK_SECONDS, _PUT_BACK_SHARE = 3600, 0.05
_NUDGE_SECONDS = 60  # a clock that steps back by less than this was only set right
_BURST_STEP = 1.0  # seconds; pictures whose clock shows the same are no further apart than this


@dataclass(frozen=True)
class Series:
    """Files in order, with their frame numbers, which rise."""

    files: list[Path]
    numbers: list[int]
    times: np.ndarray | None = None  # rising seconds from the first, where a clock gives them
    started: datetime | None = None
    clock_changes: ClockChanges = ()

    def places(self) -> np.ndarray:
        """Each file's place in frame periods. Without a clock, a gap in the numbers is one."""
        steps = np.array([min(b - a, 2**62) for a, b in pairwise(self.numbers)], float)
        if len(steps):
            steps = np.rint(steps / np.quantile(steps, 0.5, method="lower"))
            steps[(steps < 1) | (steps > _WIDEST_GAP) | (self.times is not None)] = 1
        return np.concatenate([[0], np.cumsum(steps)])


def frame_number(name: str | Path) -> int | None:
    """The last number in a file's name, not counting its ending."""
    numbers = _numbers(Path(name).stem)
    return numbers[-1] if numbers else None


def sort_out(folder: Path) -> tuple[list[Path], list[str]]:
    """A folder's frames, and the names of other pictures that might have been meant as frames."""
    series: dict[str, list[Path]] = defaultdict(list)
    strays = []
    for path in sorted(folder.iterdir()):
        name = path.name
        if path.suffix.lower() not in IMAGE_SUFFIXES or name[0] == "." or _LABEL.match(name):
            continue
        if frame_number(name) is None or path.is_fifo():  # reading a pipe would never end
            strays.append(path)
        else:
            series[_VARIABLE.sub("#", path.stem.lower())].append(path)
    main, *others = sorted(series.values(), key=lambda s: (-len(s), s[0])) or [[]]
    pictures = sorted([*main, *(path for other in others for path in other), *strays])
    if 2 * len(main) < len(pictures) > 1 and all(
        one.is_file() and taken_at(one) for one in pictures
    ):
        return pictures, []  # their names follow no pattern, and their camera's clock orders them
    if others and 2 * len(others[0]) > len(main):
        raise InputError(
            f"{folder}: holds two series of pictures, such as {main[0].name} and"
            f" {others[0][0].name}; give each its own folder"
        )
    return main, [path.name for path in sorted(set(pictures) - set(main))]


def arrange(files: list[Path]) -> Series:
    """Order a series by the clock in its names, or else by its counter and its EXIF times."""
    if len({_VARIABLE.sub("#", file.stem.lower()) for file in files}) > 1:
        return _by_exif(files) or Series(files, list(range(1, len(files) + 1)))
    for clocks in read_clocks([file.stem for file in files]):
        if series := _by_clock(files, clocks):
            return series
    try:
        series = _by_counter(files)
    except InputError:
        if series := _by_exif(files):
            return series
        raise
    return _by_exif(series.files, series.numbers) or series


def _by_clock(files: list[Path], clocks: Clocks) -> Series | None:
    """None if what looked like a clock stands still, or is a counter."""
    seconds, rests = clocks.seconds(), [_numbers(rest) for rest in clocks.rests]
    order = sorted(range(len(files)), key=lambda i: (seconds[i], rests[i]))
    if clocks.dated and len(set(map(tuple, rests))) == len(files):
        # A counter keeps the order where the clock was put back, unless it has started again.
        counted = sorted(order, key=rests.__getitem__)
        if seconds[counted[0]] < seconds[counted[-1]] and _in_order(np.array(seconds)[counted]):
            order = counted
    ordered = [files[i] for i in order]
    times = np.array([seconds[i] for i in order])
    if not times[-1] or _is_counter(ordered, times, clocks):
        return None
    for a, b in pairwise(order):
        if (seconds[a], rests[a]) == (seconds[b], rests[b]):
            raise _same_frame(files[a], files[b], "of the same moment")
    numbers = _rising([frame_number(file) or 0 for file in ordered])
    if clocks.resolution == DAY and not np.diff(times).all():  # a counter within each day
        return Series(ordered, numbers)
    if not clocks.dated:
        return Series(ordered, numbers, _apart(times, clocks.resolution))
    series = _dated(ordered, numbers, [clocks.moments[i] for i in order], clocks.resolution)
    return replace(series, started=in_local_zone(clocks.moments[order[0]]))  # also if it is UTC


def _is_counter(files: list[Path], times: np.ndarray, clocks: Clocks) -> bool:
    """Whether digits such as 000001 to 000059, which could be a time of day, only count."""
    counted = [_numbers(file.stem) for file in (files[0], files[-1])]
    varying = [i for i, (a, b) in enumerate(zip(*counted, strict=False)) if a != b]
    if clocks.dated:
        return len(varying) == 1 and counted[0][varying[0]] <= 1 and not _parted(files[0].stem)
    if _parted(files[0].stem):
        return False
    # A counter does not leap from 59 to 100, so it has steps of fewer sizes than a clock would.
    values = [_numbers(file.stem)[varying[-1]] for file in files] if varying else []
    return len({b - a for a, b in pairwise(values)}) <= len(set(np.diff(times).round(6)))


def _parted(name: str) -> bool:
    """Whether a name's last numbers are written as hours, minutes and seconds are: 22-59-20."""
    return bool(re.search(r"(?<![0-9])[0-9]{1,2}[-_.:h][0-9]{2}([-_.:m][0-9]{2})?[^0-9]*$", name))


def _by_counter(files: list[Path]) -> Series:
    """Of the numbers that differ in every name, the counter is the one with the fewest gaps."""
    decimals = [re.findall(r"[0-9]+(?:\.[0-9]+)?", file.stem) for file in files]
    wholes = [_numbers(file.stem) for file in files]
    columns = [c for c in zip(*wholes, strict=False) if len(set(c)) == len(files)]
    if columns:
        counter = min(reversed(columns), key=lambda column: max(column) - min(column))
        fractions = any("." in word for word in decimals[0]) and counter == columns[-1]
        if not fractions or len(files) == max(counter) - min(counter) + 1:
            numbers, ordered = zip(*sorted(zip(counter, files, strict=True)), strict=True)
            return Series(list(ordered), list(numbers))
    for words in zip(*decimals, strict=False):  # such as seconds: t0.5, t1.0, t1.5
        if len({float(word) for word in words}) == len(files):
            ranked = sorted(zip(map(float, words), files, strict=True))
            in_order = [file for _, file in ranked]
            return Series(in_order, _rising([frame_number(file) or 0 for file in in_order]))
    counter = max(reversed(list(zip(*wholes, strict=False))), key=lambda c: len(set(c)))
    number = min(value for value, count in Counter(counter).items() if count > 1)
    first, second, *_ = (file for own, file in zip(counter, files, strict=True) if own == number)
    raise _same_frame(first, second, f"frame {number}")


def _by_exif(files: list[Path], numbers: list[int] | None = None) -> Series | None:
    """The series with the times at which its pictures were taken, if nearly all of them say."""
    count, numbers = len(files), numbers or [0] * len(files)
    if not (taken_at(files[0]) or taken_at(files[count // 2])):
        return None
    stated = {index: moment for index, file in enumerate(files) if (moment := taken_at(file))}
    # A damaged picture keeps its place by its name. One moment for all was copied from an original.
    if 2 * len(stated) < count or (len(set(stated.values())) == 1 and count > 1 / _PUT_BACK_SHARE):
        return None
    zone = next((moment.tzinfo for moment in stated.values() if moment.tzinfo), None)
    known = [moment.replace(tzinfo=moment.tzinfo or zone) for moment in stated.values()]
    moments = [known[max(i - 1, 0)] for i in np.searchsorted(list(stated), range(count), "right")]
    times = np.array([(moment - known[0]).total_seconds() for moment in moments])
    # A counter that went from 9999 to 0001 puts the later pictures first, and leaves a gap.
    order, back = np.arange(count), int(np.argmin(np.diff(times, append=np.inf)))
    if times[-1] <= times[0] < times.max() and numbers[back + 1] != numbers[back] + 1:
        order = np.roll(order, -1 - back)
    if not _in_order(times[order]):
        order = order[np.argsort(times[order], kind="stable")]
    numbers = _rising([numbers[index] for index in order])
    return _dated([files[i] for i in order], numbers, [moments[i] for i in order], 1)


def _in_order(seconds: np.ndarray) -> bool:
    """Whether a clock's readings can be in the order of time, if it was put back now and then."""
    steps = np.diff(seconds)
    return all(steps >= -_PUT_BACK_SECONDS) and sum(steps < 0) <= _PUT_BACK_SHARE * len(seconds)


def _dated(
    files: list[Path], numbers: list[int], moments: list[datetime], resolution: float
) -> Series:
    """A series of pictures in the order of time, from what the clock showed at each.

    Nothing says how far a clock was put back, so more than a nudge is taken for autumn's hour.
    """
    steps = np.array([0, *((b - a).total_seconds() for a, b in pairwise(moments))])
    steps[steps < -_NUDGE_SECONDS] += _PUT_BACK_SECONDS
    times = np.cumsum(np.maximum(steps, 0))
    spread, changes = _apart(times, resolution), []
    for index, (before, moment) in enumerate(pairwise(moments), 1):
        if moment < before or moment.tzinfo != before.tzinfo:
            shown = _zoned(moment.replace(fold=1))  # an hour that comes twice is in its second turn
            later = timedelta(seconds=spread[index] - times[index])
            changes.append((float(spread[index]), shown + later))
    return Series(files, numbers, spread, _zoned(moments[0]), tuple(changes))


def _zoned(moment: datetime) -> datetime:
    return moment if moment.tzinfo else in_local_zone(moment)


def _apart(times: np.ndarray, resolution: float) -> np.ndarray:
    """Times that rise: those that are the same share the span that their clock cannot divide."""
    runs = [(time, len(list(run))) for time, run in groupby(times.tolist())]
    spread = []
    for (time, count), (following, _) in pairwise([*runs, (np.inf, 0)]):
        step = min(min(resolution, following - time) / count, _BURST_STEP)
        spread += [time + step * index for index in range(count)]
    return np.array(spread)


def _rising(numbers: list[int]) -> list[int]:
    """The numbers if they rise, so that a frame keeps the one in its name; else 1, 2, 3..."""
    rise = all(a < b for a, b in pairwise(numbers))
    return numbers if rise else list(range(1, len(numbers) + 1))


def _numbers(stem: str) -> list[int]:
    return [int(digits) for digits in _NUMBER.findall(stem)]


def _same_frame(first: Path, second: Path, what: str) -> InputError:
    return InputError(
        f"{first.parent}: {first.name} and {second.name} are both {what};"
        " give each series its own folder"
    )
