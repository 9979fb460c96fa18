"""The flags of `scan`, checked once."""

from dataclasses import dataclass
from typing import ClassVar

from grasta_video.errors import SettingsError
from grasta_video.outputs.options import OF_EVENTS, OUTPUT_FILES
from grasta_video.outputs.runner import RunOptions

FILES_TABLE, MEGADETECTOR_FILE = "files.csv", "megadetector.json"
_SAVED = (*OF_EVENTS, "crossings", "megadetector")


@dataclass(frozen=True, kw_only=True)
class ScanOptions(RunOptions):
    """Each field is the command-line flag of the same name."""

    choices: ClassVar[dict[str, str]] = OUTPUT_FILES | {"megadetector": MEGADETECTOR_FILE}

    save: tuple[str, ...] = OF_EVENTS[:2]
    skip: bool = True
    join: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if others := [name for name in self.save if name not in _SAVED]:
            raise SettingsError(
                f"scan saves only {', '.join(_SAVED)}; for {others[0]}, use run or batch"
            )
        if "clips" in self.save:  # they are of no use without the table that says what they are
            object.__setattr__(self, "save", tuple(dict.fromkeys([*OF_EVENTS, *self.save])))

    @property
    def files(self) -> list[str]:
        return [*super().files, FILES_TABLE]
