"""`--keep`: removes the oldest recordings, and never a file that `live` did not write."""

import math
import re
import stat
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from grasta_video.live.options import Keep
from grasta_video.live.recording.disk import Chore, Disk
from grasta_video.live.recording.segments import INDEX_FILE
from grasta_video.outputs.options import DOUBTFUL_THUMBNAILS, OUTPUT_FILES
from grasta_video.outputs.report import counted
from grasta_video.support.log import log
from grasta_video.support.tables import rows_of

SWEEP_SECONDS = 5.0  # between two looks at the folder, in which a camera adds a few megabytes
REST_FACTOR = 50  # a folder that is slow to list gets at most a fiftieth of a core
_ALWAYS_OURS = OUTPUT_FILES["masks"], DOUBTFUL_THUMBNAILS  # whatever events.csv lists


class _KeptFile(NamedTuple):
    changed: float  # first, so that they sort by age
    path: Path
    size: int
    kind: str


class Retention(Chore):
    """Keeps a folder within the limits, on a thread. `outputs` are the names in its report."""

    def __init__(self, folder: Path, outputs: Iterable[str], keep: Keep, disk: Disk):
        self._folder, self._outputs, self._keep, self._disk = folder, list(outputs), keep, disk
        super().__init__()

    def _work(self) -> float:
        started = time.monotonic()
        try:
            self._sweep()
        except OSError as error:
            log.warning("--keep: %s: %s", error.filename, error.strerror)
        return max(SWEEP_SECONDS, REST_FACTOR * (time.monotonic() - started))

    def _sweep(self) -> None:
        recordings, growing = sorted(self._recordings()), self._disk.growing.copy()
        newest = {one.kind: one.path for one in recordings}.values()  # a size spares these
        excess = sum(one.size for one in recordings) - self._keep.size
        oldest, removed = time.time() - self._keep.seconds, 0
        for one in recordings:
            due = one.changed < oldest or (excess > 0 and one.path not in newest)
            if due and one.path not in growing:
                try:
                    one.path.unlink(missing_ok=True)
                except OSError as error:  # on Windows, someone is watching it
                    log.warning("--keep: %s: %s", one.path, error.strerror)
                else:
                    excess, removed = excess - one.size, removed + 1
        if removed:
            log.info("--keep: removed the oldest %s.", counted(removed, "file"))

    def _recordings(self) -> Iterator[_KeptFile]:
        for kind, path in self._names():
            with suppress(FileNotFoundError):
                status = path.lstat()
                if stat.S_ISREG(status.st_mode):  # we make no links
                    yield _KeptFile(status.st_mtime, path, status.st_size, kind)

    def _names(self) -> Iterator[tuple[str, Path]]:
        """The kind and the path of each file that the report names, and its table too, if any."""
        folder, table = self._folder, OUTPUT_FILES["events"]
        segments = {row.get("file") for row in rows_of(folder / INDEX_FILE)}
        entries = (row.get("event", "") for row in rows_of(folder / table))
        events = {int(entry) for entry in entries if entry.isdecimal()}
        # Events below this number are from before the table was saved.
        first = min(events, default=0) if table in self._outputs else math.inf
        growing = self._disk.growing.copy()
        for name in self._outputs:
            if "#" not in name and name in segments:
                yield "segments", folder / name
            for number, path in numbered_files(folder, name):
                if "/" not in name:
                    if path.name in segments:
                        yield "segments", path
                elif name in _ALWAYS_OURS or number < first or number in events:
                    yield name, path
                elif path in growing:  # its row is yet to come
                    yield "open", path


def numbered_files(folder: Path, name: str) -> Iterator[tuple[int, Path]]:
    """The files that have a number of four digits or more in place of a name's `#`."""
    target = folder / name
    if "#" in name and target.parent.is_dir():
        pattern = re.compile("([0-9]{4,})".join(map(re.escape, target.name.split("#"))))
        for path in target.parent.iterdir():
            if match := pattern.fullmatch(path.name):
                yield int(match[1]), path
