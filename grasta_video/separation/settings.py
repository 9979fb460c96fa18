"""Everything that decides a mask, checked once. Imports nothing heavy: `--help` reads it."""

from dataclasses import dataclass, fields
from typing import Any

from grasta_video.errors import SettingsError
from grasta_video.separation.regions import normalise_regions
from grasta_video.support.ranges import DEFAULT_FPS as DEFAULT_FPS
from grasta_video.support.ranges import check_fields

MODES = ("track", "static")
TRAIN_FROM = ("random", "first")
STEP_RULES = ("residual", "paper")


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
    step_rule: str = "residual"

    @classmethod
    def create(cls, **options: Any) -> "Settings":
        """Defaults, then the preset's values, then every option that is not None."""
        unknown = options.keys() - {field.name for field in fields(cls)}
        if unknown:
            raise SettingsError(f"unknown option: {', '.join(sorted(unknown))}")
        given = {name: value for name, value in options.items() if value is not None}
        if given.get("step_rule") == "paper":
            given.setdefault("preset", "lobby")  # the paper's set-up for tracking a still camera
        return cls(**{**PRESETS.get(str(given.get("preset")), {}), **given})

    def __post_init__(self) -> None:
        self._choice("mode", MODES)
        self._choice("train_from", TRAIN_FROM)
        self._choice("step_rule", STEP_RULES)
        if self.preset is not None:
            self._choice("preset", tuple(PRESETS))
        elif self.step_rule == "paper":
            raise SettingsError("step_rule paper needs a preset")
        check_fields(self, as_flags=False)
        for name in ("roi", "ignore"):
            object.__setattr__(self, name, normalise_regions(getattr(self, name)))
        for name in ("cleanup", "grey"):
            self._choice(name, (True, False))
            object.__setattr__(self, name, bool(getattr(self, name)))

    def _choice(self, name: str, choices: tuple[object, ...]) -> None:
        if (value := getattr(self, name)) not in choices:
            listed = ", ".join(map(str, choices))
            raise SettingsError(f"{name} must be one of {listed}, not {value!r}")
