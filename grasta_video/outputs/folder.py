"""The output folder, and what may be replaced in it.

A file is ours if the folder's report lists it. The report is therefore written before any other
file, so that even a run that is killed leaves nothing unaccounted for.
"""

import json
import os
import re
from collections.abc import Iterable
from pathlib import Path

from grasta_video.errors import OutputError
from grasta_video.outputs.report import REPORT_FILE, Report, read_report
from grasta_video.support.files import writing

# All that an entry of a report's `outputs` may be, so that an edited one cannot lead elsewhere.
_OUTPUT_NAME = re.compile(r"([a-z]+/)?[a-z][a-z_#-]*\.(mp4|mov|mkv|png|jpg|csv|txt|html)")
_PARTIAL_REPORT = f".{REPORT_FILE}.partial"
# Bytes of spaces after the first report. They hold room for the last one, should the disk fill up.
_REPORT_RESERVE = 8192


class OutputFolder:
    """A folder that `files` may be written to; making one checks that, and changes nothing.

    `files` are relative names, in which `#` stands for a number. `inputs` are the files and the
    folders of images that the run reads.
    """

    def __init__(
        self,
        path: Path,
        files: Iterable[str],
        *,
        inputs: Iterable[Path] = (),
        overwrite: bool = False,
    ):
        self.path, self.files = path, list(files)
        with writing(path):
            if path.exists() and not path.is_dir():
                raise OutputError(f"{path}: is a file, and the output must be a folder")
            report = read_report(path)
            self._earlier = set(self._existing(listed_outputs(report)))
            in_the_way = set(self._existing([*self.files, REPORT_FILE]))
            self._protect(inputs, self._earlier | in_the_way)
        if report is not None:
            in_the_way.discard(path / REPORT_FILE)
        if foreign := in_the_way - self._earlier:
            raise OutputError(
                f"{min(foreign)}: is in the way, and is not a result of grasta-video;"
                " move it, or choose another folder with -o"
            )
        if report is not None and not overwrite:
            raise OutputError(
                f"{path}: holds earlier results; add --overwrite, or choose another folder with -o"
            )

    def start(self, report: Report, *, keep_earlier: bool = False) -> None:
        """Make the folder, remove the earlier results, and write a first, incomplete report.

        With `keep_earlier` they stay, and the new report lists them too.
        """
        kept = listed_outputs(read_report(self.path)) if keep_earlier else []
        report.outputs = list(dict.fromkeys([*kept, *self.files]))
        removed = set() if keep_earlier else self._earlier
        with writing(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            if (earlier := read_report(self.path)) is not None:  # it is about to be untrue
                self._store(json.dumps({**earlier, "complete": False}))
            for file in removed:
                file.unlink(missing_ok=True)
            for folder in {file.parent for file in removed} - {self.path}:
                if not folder.is_symlink() and not any(folder.iterdir()):
                    folder.rmdir()
        self._store(_as_text(report) + " " * _REPORT_RESERVE)

    def write_report(self, report: Report) -> None:
        """Replace report.json."""
        self._store(_as_text(report))

    def _store(self, text: str) -> None:
        target, partial = self.path / REPORT_FILE, self.path / _PARTIAL_REPORT
        with writing(target):
            try:
                partial.unlink(missing_ok=True)
                partial.write_text(text, encoding="ascii")
                partial.replace(target)
            except OSError:
                partial.unlink(missing_ok=True)
                if not target.is_file():
                    raise
                with target.open("r+", encoding="ascii") as file:  # takes no new room
                    file.write(text)
                    file.truncate()

    def _existing(self, names: Iterable[str]) -> Iterable[Path]:
        for name in names:
            target = self.path / name
            if "#" not in name:
                if os.path.lexists(target):
                    yield target
            elif target.parent.is_dir():
                pattern = re.compile("[0-9]+".join(map(re.escape, target.name.split("#"))))
                yield from (
                    file for file in target.parent.iterdir() if pattern.fullmatch(file.name)
                )

    def _protect(self, inputs: Iterable[Path], touched: set[Path]) -> None:
        """Refuse to replace an input, or to change a folder of input images."""
        folders = {self.path, *((self.path / name).parent for name in self.files)}
        places = touched | folders | {file.parent for file in touched}
        identities = {_identity(place) for place in places} - {None}
        for path in inputs:
            if _identity(path) in identities:
                raise OutputError(
                    f"{path}: is an input, and the results would be written over it or into it;"
                    " choose another folder with -o"
                )


def numbered(name: str, number: int, digits: int) -> str:
    """The name with a number in place of its `#`."""
    return name.replace("#", f"{number:0{digits}d}")


def _identity(path: Path) -> tuple[int, int] | None:
    """What is the same for all names of one file: links, and other spellings of its case."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def listed_outputs(report: dict | None) -> list[str]:
    """The names in a report's `outputs` that can be ours."""
    names = (report or {}).get("outputs")
    if not isinstance(names, list):
        return []
    return [name for name in names if isinstance(name, str) and _OUTPUT_NAME.fullmatch(name)]


def _as_text(report: Report) -> str:
    return json.dumps(report.as_dict(), indent=2) + "\n"
