"""The flags that decide what is an event. Imports nothing heavy: `--help` reads it."""

from dataclasses import dataclass

from grasta_video.support.ranges import check_fields
from grasta_video.tracking.objects import default_min_area


@dataclass(frozen=True, kw_only=True)
class EventOptions:
    """Each field is the command-line flag of the same name."""

    min_area: float | None = None  # source pixels; None is `default_min_area`
    min_travel: float = 1.0  # a factor on the distance that counts as travel
    min_score: float = 0.5  # from 0 to 1; what scores less is at most doubtful
    min_duration: float = 0.2  # seconds; longer than a flicker or a passing insect
    merge_gap: float = 1.0  # seconds; about the time to walk behind a pillar

    def __post_init__(self) -> None:
        check_fields(self, as_flags=False)

    def least_area(self, width: int, height: int) -> float:
        """`min_area`, or its default for a source of this size."""
        return default_min_area(width * height) if self.min_area is None else self.min_area
