"""Everything that decides a mask, checked once. Imports nothing heavy: `--help` reads it."""

import math
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from grasta_video.errors import SettingsError
from grasta_video.separation.regions import normalise_regions

MODES = ("track", "static")
TRAIN_FROM = ("random", "first")
DEFAULT_FPS = 25.0  # for sources that state no rate


def _tracking(train: float, track: float) -> dict[str, Any]:
    return {
        "mode": "track",
        "train_from": "first",
        "train_sampling": train,
        "track_sampling": track,
        "sampling": 1.0,
    }


# The rows of the paper's video set-up table.
PRESETS: dict[str, dict[str, Any]] = {
    "hall": {"mode": "static", "sampling": 0.05},
    "shopping-mall": {"mode": "static", "sampling": 0.01},
    "lobby": _tracking(0.3, 0.3),
    "pan-full": _tracking(1.0, 1.0),
    "pan-half": _tracking(0.5, 0.5),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of a separation. Each field is the command-line flag of the same name.

    `Settings.create` applies a preset's values; the constructor takes every field as given.
    """

    preset: str | None = None
    mode: str = "track"
    rank: int = 5
    train_frames: int = 50
    train_sampling: float = 0.3
    train_cycles: int = 5
    train_from: str = "random"
    sampling: float = 0.01
    track_sampling: float = 0.3
    iterations: int = 20
    threshold: float = 20.0
    hold: float = 60.0
    cleanup: bool = True
    grey: bool = False
    scale: float = 1.0
    fps: float | None = None
    seed: int = 0
    roi: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()

    @classmethod
    def create(cls, **options: Any) -> "Settings":
        """Defaults, then the preset's values, then every option that is not None."""
        unknown = options.keys() - {field.name for field in fields(cls)}
        if unknown:
            raise SettingsError(f"unknown option: {', '.join(sorted(unknown))}")
        given = {name: value for name, value in options.items() if value is not None}
        return cls(**{**PRESETS.get(str(given.get("preset")), {}), **given})

    def __post_init__(self) -> None:
        self._choice("mode", MODES)
        self._choice("train_from", TRAIN_FROM)
        if self.preset is not None:
            self._choice("preset", tuple(PRESETS))
        for name in ("rank", "train_frames", "train_cycles", "iterations"):
            self._whole(name, least=1)
        self._whole("seed", least=0)
        for name in ("train_sampling", "sampling", "track_sampling", "scale"):
            self._positive(name, most=1)
        self._positive("threshold", most=255)
        self._positive("hold", most=math.inf)
        if self.fps is not None:
            self._positive("fps", most=100_000)
        for name in ("roi", "ignore"):
            object.__setattr__(self, name, normalise_regions(getattr(self, name)))
        for name in ("cleanup", "grey"):
            self._choice(name, (True, False))
            object.__setattr__(self, name, bool(getattr(self, name)))

    def _refuse(self, name: str, expected: str) -> SettingsError:
        return SettingsError(f"{name} must be {expected}, not {getattr(self, name)!r}")

    def _choice(self, name: str, choices: tuple[object, ...]) -> None:
        if getattr(self, name) not in choices:
            raise self._refuse(name, f"one of {', '.join(map(str, choices))}")

    def _whole(self, name: str, *, least: int) -> None:
        value = getattr(self, name)
        if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
            raise self._refuse(name, f"a whole number from {least} up")
        object.__setattr__(self, name, int(value))

    def _positive(self, name: str, *, most: float) -> None:
        value = getattr(self, name)
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) <= most:
            raise self._refuse(name, "above 0" + (f" and at most {most:g}" * (most < math.inf)))
        object.__setattr__(self, name, float(value))
