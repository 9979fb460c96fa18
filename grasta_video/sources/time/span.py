"""`--start` and `--end`: a frame number, or a time."""

import math
import re
from bisect import bisect_left
from dataclasses import dataclass
from typing import Any

from grasta_video.errors import InputError, SettingsError

_SECONDS = r"[0-9]{1,9}(?:\.[0-9]*)?|\.[0-9]+"
_CLOCK = re.compile(r"(?:([0-9]{1,9}):(?=[0-5]?[0-9]:))?([0-9]{1,9}):([0-5]?[0-9](?:\.[0-9]*)?)")
_UNITS = re.compile(rf"(?:({_SECONDS}) ?h ?)?(?:({_SECONDS}) ?m(?:in)? ?)?(?:({_SECONDS}) ?s)?")
# Seconds. Some containers round times to the millisecond, so a frame this near a time is at it.
_ROUNDING = 0.0006


def parse_position(text: str | int, flag: str) -> int | float:
    """A frame number as an int, or a time (90s, 1m30s, 1:30, 0:01:30.5) as a float of seconds."""
    words = str(text).strip().lower()
    if re.fullmatch("[0-9]{1,20}", words):
        return int(words)
    if words and (match := _CLOCK.fullmatch(words) or _UNITS.fullmatch(words)):
        hours, minutes, seconds = (float(part or 0) for part in match.groups())
        return 3600 * hours + 60 * minutes + seconds
    raise SettingsError(
        f"{flag} takes a frame number, or a time such as 90s or 1:30; not {str(text)!r}"
    )


@dataclass(frozen=True)
class Span:
    """The frames numbered `first` to `last`, both included, from time `start` up to time `stop`."""

    first: float = -math.inf
    last: float = math.inf
    start: float = -math.inf
    stop: float = math.inf

    @classmethod
    def parse(cls, start: str | int | None, end: str | int | None) -> "Span":
        """From the values of the two flags."""
        first = -math.inf if start is None else parse_position(start, "--start")
        last = math.inf if end is None else parse_position(end, "--end")
        lower = {"first": first} if isinstance(first, int) else {"start": first - _ROUNDING}
        upper = {"last": last} if isinstance(last, int) else {"stop": last - _ROUNDING}
        span = cls(**lower, **upper)
        if span.first > span.last or span.start >= span.stop:
            raise SettingsError(f"--end {end} must come after --start {start}")
        return span

    def not_begun(self, number: int, time: float) -> bool:
        """Whether a frame comes before the span."""
        return number < self.first or time < self.start

    def over(self, number: int, time: float) -> bool:
        """Whether a frame comes after the span."""
        return number > self.last or time >= self.stop

    def places(self, name: object, numbers: Any, times: Any, period: float) -> range:
        """Where it lies among a source's frames. Refuses a span that has none of them."""
        every = range(len(times))
        start = bisect_left(every, True, key=lambda i: not self.not_begun(numbers[i], times[i]))
        stop = bisect_left(every, True, key=lambda i: self.over(numbers[i], times[i]))
        if start >= stop:
            raise nothing_in_span(name, numbers[0], numbers[-1], times[-1] + period)
        return range(start, stop)


def nothing_in_span(name: object, first: int, last: int, duration: float) -> InputError:
    """The refusal of a --start and an --end that miss the source."""
    return InputError(
        f"{name}: no frame lies between --start and --end;"
        f" it has frames {first} to {last}, and lasts {clock_time(duration)}"
    )


def clock_time(seconds: float) -> str:
    """Such as 0:01:30.500, which players and `--start` take."""
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    return f"{minutes // 60}:{minutes % 60:02d}:{milliseconds / 1000:06.3f}"
