"""The flags of `scan`, checked once."""

from dataclasses import dataclass

from grasta_video.errors import SettingsError
from grasta_video.outputs.runner import RunOptions

_SAVED = ("events", "page", "clips")


@dataclass(frozen=True, kw_only=True)
class ScanOptions(RunOptions):
    """Each field is the command-line flag of the same name."""

    save: tuple[str, ...] = _SAVED[:2]
    skip: bool = True
    join: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if others := [name for name in self.save if name not in _SAVED]:
            raise SettingsError(
                f"scan saves only {', '.join(_SAVED)}; for {others[0]}, use run or batch"
            )
        if "clips" in self.save:  # they are of no use without the table that says what they are
            object.__setattr__(self, "save", _SAVED)
