"""The flags of `scan`, checked once."""

from dataclasses import dataclass

from grasta_video.errors import SettingsError
from grasta_video.outputs.options import OF_EVENTS
from grasta_video.outputs.runner import RunOptions


@dataclass(frozen=True, kw_only=True)
class ScanOptions(RunOptions):
    """Each field is the command-line flag of the same name."""

    save: tuple[str, ...] = OF_EVENTS[:2]
    skip: bool = True
    join: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if others := [name for name in self.save if name not in OF_EVENTS]:
            raise SettingsError(
                f"scan saves only {', '.join(OF_EVENTS)}; for {others[0]}, use run or batch"
            )
        if "clips" in self.save:  # they are of no use without the table that says what they are
            object.__setattr__(self, "save", OF_EVENTS)
