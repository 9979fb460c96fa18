"""tracks.csv and tracks.txt: a row for each confirmed object in each frame."""

import os
import re
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

from grasta_video.outputs.options import MOT_FILE, OUTPUT_FILES
from grasta_video.pipeline.result import Result, Sink
from grasta_video.support import tables
from grasta_video.support.files import writing
from grasta_video.tracking.objects import MovingObject
from grasta_video.tracking.smoothing import TrackSmoother

COLUMNS = ("frame", "time", "id", "x", "y", "width", "height", "centre_x", "centre_y", "area")
_TAIL_BYTES = 1_000_000  # of an earlier tracks.txt, in which its highest numbers are looked for
_MOT_CELLS = 10
_FLUSH_SECONDS = 1.0  # of the source, which a killed run loses besides what is being smoothed


class TracksWriter(Sink):
    """With `append`, goes on after the rows of an earlier run, with identities above theirs."""

    wants_objects = True

    def __init__(self, folder: Path, *, append: bool = False):
        self._path = folder / OUTPUT_FILES["tracks"]
        self._flushed = 0.0
        self._smoother = TrackSmoother[tuple[int, float]]()
        with writing(self._path), ExitStack() as files:
            for path, cells in ((self._path, len(COLUMNS)), (folder / MOT_FILE, _MOT_CELLS)):
                if append:
                    tables.drop_torn_row(path, cells)
                else:
                    path.write_bytes(b"")
            self._ids_before = int(tables.highest(last_tracks(folder), "id"))
            self._form = tables.append(self._path, [], COLUMNS)
            self._table = files.enter_context(self._path.open("ab"))
            self._mot = files.enter_context((folder / MOT_FILE).open("ab"))
            if _mot_tail(folder)[-1:] not in b"\r\n":
                self._mot.write(b"\n")
            self._files = files.pop_all()

    def write(self, result: Result) -> None:
        frame, tentative = result.frame, result.motion.tentative
        key = frame.number, frame.time
        self._store(self._smoother.add(key, frame.time, result.objects, tentative))
        if frame.time >= self._flushed + _FLUSH_SECONDS:
            self._flushed = frame.time
            self._flush()

    def suspend(self) -> None:
        self._store(self._smoother.finish())
        self._flush()

    def close(self) -> None:
        with writing(self._path), self._files:
            self._store(self._smoother.finish())

    def _store(self, frames: Iterable[tuple[tuple[int, float], list[MovingObject]]]) -> None:
        rows, mot = [], ""
        for (number, time), objects in frames:
            for one in objects:
                entries = [str(entry) for entry in (self._ids_before + one.id, *one.box)]
                centre = (f"{place:.2f}" for place in one.centre)
                cells = (str(number), f"{time:.3f}", *entries, *centre, str(one.area))
                rows.append(dict(zip(COLUMNS, cells, strict=True)))
                mot += f"{number},{','.join(entries)},1,-1,-1,-1\n"
        if rows:
            with writing(self._path):
                self._table.write(self._form.lines(rows))
                self._mot.write(mot.encode())

    def _flush(self) -> None:
        with writing(self._path):
            self._table.flush()
            self._mot.flush()


def last_tracks(folder: Path) -> list[dict[str, str]]:
    """The last rows of both files. tracks.txt is still in order when tracks.csv has been sorted."""
    found = re.findall(rb"[\r\n]([0-9]+),([0-9]+),", _mot_tail(folder))
    rows = [{"frame": frame.decode(), "id": identity.decode()} for frame, identity in found]
    table = tables.last_rows(folder / OUTPUT_FILES["tracks"])
    return rows + [row for row in table if row.get("frame")]  # and not the owner's totals


def _mot_tail(folder: Path) -> bytes:
    with suppress(FileNotFoundError), (folder / MOT_FILE).open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
        return file.read()
    return b""
