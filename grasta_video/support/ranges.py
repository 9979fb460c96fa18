"""The range of every number that a flag, a settings file, a route or the library takes.

The limits are far above any real need. They only exclude values that would overflow or never
finish. docs/reference.md lists them. `--help` imports this module, so keep its imports light.
"""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from grasta_video.errors import SettingsError

MAX_PIXELS = 8192 * 4320  # the widest 8K format
DEFAULT_FPS = 25.0  # for sources that state no rate
_SHOWN = 40  # characters of a value that is refused


@dataclass(frozen=True)
class Range:
    """The numbers from `least` to `most`. With `above`, `least` itself is excluded."""

    least: float
    most: float
    whole: bool = False
    above: bool = False

    def __contains__(self, value: Any) -> bool:
        if isinstance(value, bool) or not isinstance(value, Integral if self.whole else Real):
            return False
        number = self.plain(value)
        return self.least <= number <= self.most and not (self.above and number == self.least)

    def __str__(self) -> str:
        least, most = _spelt(self.least), _spelt(self.most)
        if self.above:
            return f"above {least} and at most {most}" if self.most < math.inf else f"above {least}"
        return f"a {'whole number' if self.whole else 'number'} from {least} to {most}"

    def plain(self, value: Any) -> Any:
        """A number of any type as an int or a float."""
        try:
            return int(value) if self.whole else float(value)
        except OverflowError:
            return math.inf if value > 0 else -math.inf

    def checked(self, name: str, value: Any) -> Any:
        """Return `plain(value)`. Raises a SettingsError that names `name` if it is out of range."""
        if value not in self:
            raise SettingsError(f"{name} must be {self}, not {_shown(value)}")
        return self.plain(value)


_SHARE = Range(0, 1, above=True)
_ENDLESS = Range(0, math.inf, above=True)  # seconds; `inf` means no limit
_AMOUNT = Range(0, 1e12)
_CAMERA_SIDE = Range(1, 8192, whole=True)

# By the name of the keyword, which is the flag's with _ for -.
RANGES = {
    "threshold": Range(0, 255, above=True),
    "hold": _ENDLESS,
    "scale": _SHARE,
    "fps": Range(1e-8, 100_000),  # the lowest is one frame in three years
    "rank": Range(1, 1000, whole=True),
    "train_frames": Range(1, 1e9, whole=True),  # `limits.py` checks the memory needed
    "train_cycles": Range(1, 10_000, whole=True),
    "train_sampling": _SHARE,
    "sampling": _SHARE,
    "track_sampling": _SHARE,
    "iterations": Range(1, 1e6, whole=True),
    "seed": Range(0, 1e80, whole=True),  # room for a hash of 256 bits
    "min_area": _AMOUNT,
    "min_travel": _AMOUNT,
    "min_score": Range(0, 1),
    "min_duration": _AMOUNT,
    "merge_gap": _AMOUNT,
    "padding": _AMOUNT,
    "animals": Range(1, 500, whole=True),
    "pixels_per_cm": Range(1e-6, 1e9),
    # live
    "duration": _ENDLESS,
    "segment": _ENDLESS,
    "timeout": Range(0, 86_400, above=True),
    "width": _CAMERA_SIDE,
    "height": _CAMERA_SIDE,
    # batch
    "jobs": Range(1, 1e6, whole=True),
    # pan
    "view_width": Range(1, 1e6, whole=True),
    "step": Range(0, 1e6, whole=True),
    "period": Range(1, 1e12, whole=True),
    "zoom": Range(0.1, 10),
    "roll": Range(-180, 180),
    # subspace, where the data's shape bounds the rank further
    "size": Range(2, 1e10, whole=True),
    "subspace_rank": Range(1, 1e10, whole=True),
    "cycles": Range(1, 1e6, whole=True),
    "refinements": Range(0, 1e9, whole=True),
}
# Seconds, or a count of frames or events: in a frame's time, and in a table.
POSITION = Range(-1e12, 1e12)
# MOG2 takes whatever fits in a double, and so do its parameters here.
MOG2_PARAMETER = Range(-1.7976931348623157e308, 1.7976931348623157e308)


def checked(name: str, value: Any) -> Any:
    """The value of the keyword of this name, as an int or a float. Raises SettingsError."""
    return RANGES[name].checked(name, value)


def check_fields(options: Any, *, as_flags: bool) -> None:
    """Check each field of a frozen dataclass that has a range, and store it as an int or a float.

    A field whose default is None may be None. An error names the flag if `as_flags`, and
    otherwise the keyword.
    """
    for name, value in list(vars(options).items()):
        if name in RANGES and not (value is None and getattr(type(options), name) is None):
            label = f"--{name.replace('_', '-')}" if as_flags else name
            object.__setattr__(options, name, RANGES[name].checked(label, value))


def _spelt(bound: float) -> str:
    return f"{bound:g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


def _shown(value: object) -> str:
    if isinstance(value, int) and abs(value) >= 10**_SHOWN:  # Python may refuse to print it
        return f"a number of over {_SHOWN} digits"
    text = " ".join(repr(value).split())
    return text if len(text) <= _SHOWN else f"{text[:_SHOWN]}..."
