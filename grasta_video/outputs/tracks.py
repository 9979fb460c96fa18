"""The tracks, smoothed once for all that is made of them; and tracks.csv and tracks.txt."""

import os
import re
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

from grasta_video.outputs.options import MOT_FILE, OUTPUT_FILES
from grasta_video.pipeline.result import Result, Sink
from grasta_video.sources.base import SourceInfo
from grasta_video.support import tables
from grasta_video.support.files import writing
from grasta_video.tracking.objects import TrackPoint
from grasta_video.tracking.smoothing import TrackFrame, TrackSmoother
from grasta_video.tracking.whole_tracks import WholeTracks

COLUMNS = (
    *("frame", "time", "id", "x", "y", "width", "height", "centre_x", "centre_y", "area"),
    "estimated",
)
_TAIL_BYTES = 1_000_000  # of an earlier tracks.txt, in which its highest numbers are looked for
_MOT_CELLS = 10
_FLUSH_SECONDS = 1.0  # of the source, which a killed run loses besides what is being smoothed


class TrackSink:
    """Takes the finished tracks, frame by frame. Raises OutputError for what it cannot store."""

    def write(self, number: int, time: float, points: list[TrackPoint]) -> None:
        """Take a frame's number, time and confirmed objects."""

    def draft(self, number: int, time: float, points: list[TrackPoint]) -> None:
        """The same, for a frame that `write` will be given after all the drafts."""

    def flush(self) -> None:
        """Store what waits."""

    def close(self) -> None:
        """Finish the files."""


class SmoothedTracks(Sink):
    """Smooths the tracks for its sinks, and numbers the identities on from `ids_before`.

    With `whole`, the sinks get the tracks at the end, and until then a draft that a kill leaves.
    """

    wants_objects = True

    def __init__(
        self, sinks: Iterable[TrackSink], ids_before: int = 0, whole: WholeTracks | None = None
    ):
        self._sinks, self._ids_before, self._flushed = list(sinks), ids_before, 0.0
        self._smoother, self._whole = TrackSmoother(), whole

    def write(self, result: Result) -> None:
        frame, motion = result.frame, result.motion
        if self._whole is not None:
            self._whole.see(result.parts.frame, result.parts.background)
        self._pass_on(self._smoother.add(frame.number, frame.time, motion.points, motion.tentative))
        if frame.time >= self._flushed + _FLUSH_SECONDS:
            self._flushed = frame.time
            self._flush()

    def suspend(self) -> None:
        self._pass_on(self._smoother.finish())
        self._flush()

    def close(self) -> None:
        with ExitStack() as closing:
            for sink in self._sinks:
                closing.callback(sink.close)
            self._pass_on(self._smoother.finish())
            whole, self._whole = self._whole, None
            if whole is not None:
                self._pass_on(whole.frames())

    def _pass_on(self, frames: Iterable[TrackFrame]) -> None:
        for number, time, points in frames:
            if self._whole is not None:
                self._whole.add(number, time, points)
            points = [one._replace(id=self._ids_before + one.id) for one in points]
            for sink in self._sinks:
                (sink.write if self._whole is None else sink.draft)(number, time, points)

    def _flush(self) -> None:
        for sink in self._sinks:
            sink.flush()


class TracksWriter(TrackSink):
    """A camera's rows go after those of an earlier run. MOTChallenge counts everything from 1."""

    def __init__(self, folder: Path, info: SourceInfo):
        self._path, self._mot_shift = folder / OUTPUT_FILES["tracks"], int(info.counts_from_zero)
        with writing(self._path), ExitStack() as files:
            if info.live:
                for cells in (len(COLUMNS), COLUMNS.index("estimated")):  # which older ones lack
                    tables.drop_torn_row(self._path, cells)
                tables.drop_torn_row(folder / MOT_FILE, _MOT_CELLS)
            else:
                self._path.write_bytes(b"")
                (folder / MOT_FILE).write_bytes(b"")
            self._form = tables.append(self._path, [], COLUMNS)
            self._table = files.enter_context(self._path.open("ab"))
            self._mot = files.enter_context((folder / MOT_FILE).open("ab"))
            if _mot_tail(folder)[-1:] not in b"\r\n":
                self._mot.write(b"\n")
            self._files, self._header_bytes = files.pop_all(), self._table.tell()
        self._drafted = False

    def draft(self, number: int, time: float, points: list[TrackPoint]) -> None:
        self._append(number, time, points)
        self._drafted = True

    def write(self, number: int, time: float, points: list[TrackPoint]) -> None:
        if self._drafted:
            with writing(self._path):
                self._table.truncate(self._header_bytes)
                self._mot.truncate(0)
            self._drafted = False
        self._append(number, time, points)

    def _append(self, number: int, time: float, points: list[TrackPoint]) -> None:
        rows, mot = [], ""
        for one in points:
            x, y, width, height = one.box
            centre = (f"{place:.2f}" for place in one.centre)
            cells = (number, f"{time:.3f}", one.id, *one.box, *centre, one.area, int(one.estimated))
            rows.append(dict(zip(COLUMNS, map(str, cells), strict=True)))
            box = f"{x + 1},{y + 1},{width},{height}"
            mot += f"{number + self._mot_shift},{one.id},{box},1,-1,-1,-1\n"
        if rows:
            with writing(self._path):
                self._table.write(self._form.lines(rows))
                self._mot.write(mot.encode())

    def flush(self) -> None:
        with writing(self._path):
            self._table.flush()
            self._mot.flush()

    def close(self) -> None:
        with writing(self._path):
            self._files.close()


def last_tracks(folder: Path) -> list[dict[str, str]]:
    """The last rows that name identities. tracks.txt stays in order if tracks.csv is sorted."""
    found = re.findall(rb"[\r\n]([0-9]+),([0-9]+),", _mot_tail(folder))
    rows = [{"frame": frame.decode(), "id": identity.decode()} for frame, identity in found]
    for name in ("tracks", "crossings"):
        rows += tables.last_rows(folder / OUTPUT_FILES[name])
    return [row for row in rows if row.get("frame")]  # and not the owner's totals


def _mot_tail(folder: Path) -> bytes:
    with suppress(FileNotFoundError), (folder / MOT_FILE).open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
        return file.read()
    return b""
