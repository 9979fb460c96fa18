"""tracks.csv and tracks.txt: a row for each object in each frame."""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

from grasta_video.writers.base import Result, Writer, writing
from grasta_video.writers.options import MOT_FILE, OUTPUT_FILES

_HEADER = b"frame,time,id,x,y,width,height,centre_x,centre_y,area\n"
_FLUSH_SECONDS = 1.0  # of the source, which is all that a killed run loses
_TAIL_BYTES = 1_000_000  # of an earlier table, in which its highest identity is looked for


class TracksWriter(Writer):
    """With `append`, goes on after the rows of an earlier run, with identities above theirs."""

    wants_objects = True

    def __init__(self, folder: Path, *, append: bool = False):
        self._path = folder / OUTPUT_FILES["tracks"]
        self._flushed = 0.0
        with writing(self._path), ExitStack() as files:
            self._table, self._mot = (
                files.enter_context(path.open("a+b" if append else "w+b"))
                for path in (self._path, folder / MOT_FILE)
            )
            _whole_tail(self._mot)
            cells = [line.split(b",") for line in _whole_tail(self._table)[1:]]
            ids = (int(row[2]) for row in cells if len(row) > 2 and row[2].isdigit())
            self._ids_before = max(ids, default=0)
            if not self._table.tell():
                self._table.write(_HEADER)
            self._files = files.pop_all()

    def write(self, result: Result) -> None:
        frame, rows, mot = result.frame, "", ""
        for one in result.objects:
            entries = "{},{},{},{},{}".format(self._ids_before + one.id, *one.box)
            x, y = one.centre
            rows += f"{frame.number},{frame.time:.3f},{entries},{x:.2f},{y:.2f},{one.area}\n"
            mot += f"{frame.number},{entries},1,-1,-1,-1\n"
        with writing(self._path):
            self._table.write(rows.encode())
            self._mot.write(mot.encode())
        if frame.time >= self._flushed + _FLUSH_SECONDS:
            self._flushed = frame.time
            self.lull()

    def lull(self) -> None:
        with writing(self._path):
            self._table.flush()
            self._mot.flush()

    def close(self) -> None:
        with writing(self._path):
            self._files.close()


def _whole_tail(file: BinaryIO) -> list[bytes]:
    """A file's last lines, after cutting off one that was left unfinished."""
    start = file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
    tail = file.read()
    tail = tail[: tail.rfind(b"\n") + 1]
    file.truncate(start + len(tail))
    file.seek(0, os.SEEK_END)
    return tail.splitlines()
