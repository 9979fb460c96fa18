"""The output folder, and what may be replaced in it.

A file is ours if the folder's report lists it. The report is therefore written before any other
file, so that even a run that is killed leaves nothing unaccounted for.
"""

import json
import os
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from grasta_video.errors import OutputError
from grasta_video.outputs.options import OUTPUT_FILES
from grasta_video.outputs.report import INTERRUPTED, REPORT_FILE, Report, read_report
from grasta_video.support.files import locked, replacing, writing

# All that an entry of a report's `outputs` may be, so that an edited one cannot lead elsewhere.
_OUTPUT_NAME = re.compile(r"([a-z]+/)?[a-z][a-z_#-]*\.(mp4|mov|mkv|png|jpg|csv|txt|html|json)")
# Bytes of spaces after the first report. They hold room for the last one, should the disk fill up.
_REPORT_RESERVE = 8192


class OutputFolder:
    """A folder that `files` may be written to. Making one checks that, and changes nothing.

    `files` are relative names, in which `#` stands for a number. `inputs` are the files and the
    folders of images that the run reads. Earlier results are in the way, unless `overwrite` is set
    or their report has the key `goes_on_with`. A folder that exists is locked until `close`.
    """

    def __init__(
        self,
        path: Path,
        files: Iterable[str],
        *,
        inputs: Iterable[Path] = (),
        overwrite: bool = False,
        goes_on_with: str | None = None,
    ):
        self.path, self.files, self._inputs = path, list(files), list(inputs)
        self._overwrite, self._goes_on_with = overwrite, goes_on_with
        self.earlier: dict[str, Any] = {}  # the report of the run that this one goes on with
        self._locked = False
        with ExitStack() as self._lock:
            self._inspect()
            self._lock = self._lock.pop_all()

    def claim(self) -> None:
        """Make and lock the folder. If another run has made it meanwhile, it is checked again."""
        if not self._locked:
            with writing(self.path):
                self.path.mkdir(parents=True, exist_ok=True)
            self._inspect()

    def start(self, report: Report, *, keep_earlier: bool = False) -> None:
        """`claim` the folder, remove the earlier results, and write a first, incomplete report.

        With `keep_earlier` they stay, and the new report lists them too.
        """
        self.claim()
        kept = listed_outputs(self.earlier) if keep_earlier else []
        report.outputs = list(dict.fromkeys([*kept, *self.files]))
        removed = set() if keep_earlier else self.results
        with writing(self.path):
            if (earlier := read_report(self.path)) is not None:  # it is about to be untrue
                self._store(json.dumps({**earlier, "complete": False}))
            for file in removed:
                try:
                    file.unlink(missing_ok=True)
                except PermissionError:  # a table that is open in Excel is left to its writer
                    if file.suffix != ".csv" or file.name not in self.files:
                        raise
            for folder in {file.parent for file in removed} - {self.path}:
                if not folder.is_symlink() and not any(folder.iterdir()):
                    folder.rmdir()
        self.write_report(report, _REPORT_RESERVE)
        if OUTPUT_FILES["clips"] in self.files:
            with writing(clips := (self.path / OUTPUT_FILES["clips"]).parent):
                clips.mkdir(exist_ok=True)

    @contextmanager
    def reporting(self, report: Report, since: float) -> Iterator[None]:
        """Write the report after the block, however it ends. `since` is by `time.perf_counter`."""
        try:
            yield
        except BaseException as error:
            report.complete = False
            report.error = INTERRUPTED if isinstance(error, KeyboardInterrupt) else str(error)
            raise
        finally:
            report.total_seconds = time.perf_counter() - since
            self.write_report(report)

    def write_report(self, report: Report, reserve: int = 0) -> None:
        """Replace report.json, with so many spaces after it."""
        self._store(json.dumps(report.as_dict(), indent=2) + "\n" + " " * reserve)

    def close(self) -> None:
        """Unlock the folder."""
        self._lock.close()

    def _inspect(self) -> None:
        path = self.path
        with writing(path):
            if path.is_dir():  # a run that is going on there must keep its files
                self._lock.enter_context(locked(path))
                self._locked = True
            elif path.exists():
                raise OutputError(f"{path}: is a file, and the output must be a folder")
            report = read_report(path)
            self.results = set(self._existing(listed_outputs(report)))
            in_the_way = set(self._existing([*self.files, REPORT_FILE]))
            self._protect(self.results | in_the_way)
        if report is not None:
            in_the_way.discard(path / REPORT_FILE)
        if foreign := in_the_way - self.results:
            raise OutputError(
                f"{min(foreign)}: is in the way, and is not a result of grasta-video;"
                " move it, or choose another folder with -o"
            )
        if report is not None and not self._overwrite:
            if self._goes_on_with not in report:
                raise OutputError(
                    f"{path}: holds earlier results; add --overwrite, or choose another folder"
                    " with -o"
                )
            self.earlier = report

    def _store(self, text: str) -> None:
        with writing(target := self.path / REPORT_FILE):
            try:
                with replacing(target) as file:
                    file.write(text.encode("ascii"))
            except OSError:
                if not target.is_file():
                    raise
                with target.open("r+b") as file:  # takes no new room
                    file.write(text.encode("ascii"))
                    file.truncate()

    def _existing(self, names: Iterable[str]) -> Iterable[Path]:
        for name in names:
            target = self.path / name
            pattern = re.compile("[0-9]+".join(map(re.escape, target.name.split("#"))))
            if "#" in name and target.parent.is_dir():
                yield from (one for one in target.parent.iterdir() if pattern.fullmatch(one.name))
            elif os.path.lexists(target):
                yield target

    def _protect(self, touched: set[Path]) -> None:
        """Refuse to replace an input, or to change a folder of input images."""
        folders = {self.path, *((self.path / name).parent for name in self.files)}
        places = touched | folders | {file.parent for file in touched}
        identities = {_identity(place) for place in places} - {None}
        for path in self._inputs:
            if _identity(path) in identities:
                raise OutputError(
                    f"{path}: is an input, and the results would be written over it or into it;"
                    " choose another folder with -o"
                )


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
