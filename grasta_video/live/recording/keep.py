"""`--keep`: removes the oldest recordings, and never a file that `live` did not write."""

import math
import re
import stat
import time
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from grasta_video.live.options import Keep
from grasta_video.live.recording.segments import INDEX_FILE
from grasta_video.outputs.options import DOUBTFUL_THUMBNAILS, OUTPUT_FILES
from grasta_video.outputs.report import counted
from grasta_video.support.log import log
from grasta_video.support.tables import rows_of

SWEEP_SECONDS = 5.0  # between two looks at the folder, in which a camera adds a few megabytes
REST_FACTOR = 50  # a folder that is slow to list gets at most a fiftieth of a core
_ALWAYS_OURS = OUTPUT_FILES["masks"], DOUBTFUL_THUMBNAILS  # whatever events.csv lists
_TABLE, _NUMBER = OUTPUT_FILES["events"], "([0-9]{4,})"


class _KeptFile(NamedTuple):
    changed: float  # first, so that they sort by age
    path: Path
    size: int
    kind: str


def sweep(folder: Path, outputs: Collection[str], keep: Keep, growing: set[Path]) -> float:
    """Bring a folder within the limits, and return the seconds to wait before the next sweep.

    `outputs` are the names in its report. Other threads keep the open videos in `growing`.
    """
    started, recordings, removed = time.monotonic(), [], 0
    try:
        recordings = sorted(_recordings(folder, outputs, growing))
    except OSError as error:
        log.warning("--keep: %s: %s", error.filename, error.strerror)
    newest = {one.kind: one.path for one in recordings}.values()  # a size spares these
    excess, oldest = sum(one.size for one in recordings) - keep.size, time.time() - keep.seconds
    for one in recordings:
        due = one.changed < oldest or (excess > 0 and one.path not in newest)
        if due and one.path not in growing:
            try:
                one.path.unlink(missing_ok=True)
                excess, removed = excess - one.size, removed + 1
            except OSError as error:  # on Windows, someone is watching it
                log.warning("--keep: %s: %s", one.path, error.strerror)
    if removed:
        log.info("--keep: removed the oldest %s.", counted(removed, "file"))
    return max(SWEEP_SECONDS, REST_FACTOR * (time.monotonic() - started))


def _recordings(folder: Path, outputs: Collection[str], growing: set[Path]) -> Iterator[_KeptFile]:
    """The files that the report names, and their table too, if they have one."""
    kinds = dict.fromkeys(growing.copy(), "open")  # a clip's row is yet to come
    for name in (row.get("file", "") for row in rows_of(folder / INDEX_FILE)):
        if re.sub(_NUMBER, "#", name) in outputs:
            kinds[folder / name] = "segments"
    entries = (row.get("event", "") for row in rows_of(folder / _TABLE))
    events = {int(entry) for entry in entries if entry.isdecimal()}
    # Events below this number are from before the table was saved.
    first = min(events, default=0) if _TABLE in outputs else math.inf
    for name in (name for name in outputs if "/" in name):
        for number, path in numbered_files(folder, name):
            if name in _ALWAYS_OURS or number < first or number in events:
                kinds[path] = name
    for path, kind in kinds.items():
        with suppress(FileNotFoundError):
            if stat.S_ISREG((status := path.lstat()).st_mode):  # we make no links
                yield _KeptFile(status.st_mtime, path, status.st_size, kind)


def numbered_files(folder: Path, name: str) -> Iterator[tuple[int, Path]]:
    """The files that have a number of four digits or more in place of a name's `#`."""
    target = folder / name
    if "#" in name and target.parent.is_dir():
        pattern = re.compile(_NUMBER.join(map(re.escape, target.name.split("#"))))
        for path in target.parent.iterdir():
            if match := pattern.fullmatch(path.name):
                yield int(match[1]), path
