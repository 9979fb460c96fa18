"""Records of finished jobs and of their input files, by which a second run skips them."""

import hashlib
import json
from collections.abc import Collection, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import fields
from pathlib import Path
from typing import Any

from grasta_video.support.files import locked, store

# Records name this version, whichever wrote them. Change it only if they must all be done again.
RECORDS_VERSION = "0.1.0"
# The fields that a record has even at their defaults. Never add to these.
_RECORDED = {
    *("preset", "mode", "rank", "train_frames", "train_sampling", "train_cycles", "train_from"),
    *("sampling", "track_sampling", "iterations", "threshold", "hold", "cleanup", "grey", "scale"),
    *("fps", "seed", "roi", "ignore", "min_area", "min_travel", "min_score", "min_duration"),
    *("merge_gap", "start", "end", "skip", "join"),
}


class RecordFile:
    """A JSON object in a file that is replaced in one step. A damaged one reads as empty."""

    def __init__(self, path: Path):
        self._path = path

    def read(self) -> dict[str, Any]:
        try:
            entry = json.loads(self._path.read_bytes())
        except (OSError, ValueError):
            return {}
        return entry if isinstance(entry, dict) else {}

    def write(self, /, **entry: Any) -> None:
        store(self._path, json.dumps(entry).encode())

    def locked(self) -> AbstractContextManager[None]:
        """Wait until no one else is at this job, such as a worker whose command was killed."""
        return locked(self._path.with_suffix(".lock"), wait=True)


def stamps(files: Iterable[Path]) -> Iterator[tuple[str, int, int]]:
    """Each file's name, size and time of change, by which a change to it is noticed."""
    for file in files:
        status = file.stat()
        yield str(file), status.st_size, status.st_mtime_ns


def digest(value: object) -> str:
    """A hash of a value's repr, in 32 hex digits."""
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:32]


def deciding_fields(options: Any, recorded: Collection[str] = _RECORDED) -> dict[str, Any]:
    """The fields of settings or options, without those at their default that are not `recorded`.

    So a new flag leaves the records of earlier releases valid, until someone uses it.
    """
    return {
        one.name: getattr(options, one.name)
        for one in fields(options)
        if one.name in recorded or getattr(options, one.name) != one.default
    }
