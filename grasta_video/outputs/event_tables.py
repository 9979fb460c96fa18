"""events.csv and doubtful.csv."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import datetime
from pathlib import Path

from grasta_video.events.event import Event
from grasta_video.events.motion import SCORE_DIGITS
from grasta_video.outputs.options import DOUBTFUL_FILE, OUTPUT_FILES
from grasta_video.outputs.report import printable
from grasta_video.pipeline.result import Sink
from grasta_video.support.files import writing
from grasta_video.support.table_form import Form
from grasta_video.support.tables import append, guarded, store_unless_locked, whole_table

Row = Mapping[str, str]
Attempt = Callable[[Path], AbstractContextManager[None]]  # decides what a failure to write does

_SHARED_COLUMNS = (
    *("event", "start", "end", "duration", "first_frame", "last_frame", "frames"),
    *("x", "y", "width", "height"),
    *("file", "place", "time_of_day", "peak_area", "thumbnail", "clip", "camera", "score"),
)
COLUMNS, DOUBTFUL_COLUMNS = (*_SHARED_COLUMNS, "labels"), (*_SHARED_COLUMNS, "reason", "labels")


class EventTables:
    """Adds each candidate to its table as soon as it ends. `unwritten` has the rows that wait."""

    def __init__(self, folder: Path, attempt: Attempt):
        self._paths = folder / OUTPUT_FILES["events"], folder / DOUBTFUL_FILE
        self._attempt = attempt
        self.unwritten: dict[Path, list[Row]] = {path: [] for path in self._paths}
        self.add()

    def add(self, *rows: Row) -> None:
        """Try to write these rows, after any headers and rows that wait."""
        for row in rows:
            self.unwritten.setdefault(self._paths["reason" in row], []).append(row)
        for path, columns in zip(self._paths, (COLUMNS, DOUBTFUL_COLUMNS), strict=True):
            if path in self.unwritten:
                with self._attempt(path):
                    append(path, self.unwritten[path], columns)
                    del self.unwritten[path]


class RunTables(Sink):
    """The tables of one run. One that a spreadsheet keeps locked is stored whole at the end."""

    wants_objects = True

    def __init__(self, folder: Path, warn: Callable[[str], None]):
        self._paths = folder / OUTPUT_FILES["events"], folder / DOUBTFUL_FILE
        self._warn, self._rows = warn, (list[Row](), list[Row]())
        stale = any(map(Path.exists, self._paths))  # an earlier run's, which was locked
        self._tables = None if stale else EventTables(folder, _unless_locked)

    def ended(self, event: Event) -> None:
        self._rows[event.doubtful].append(row := event_row(event))
        if self._tables is not None:
            self._tables.add(row)

    def close(self) -> None:
        if self._tables is not None:
            self._tables.add()
        kinds = zip(self._paths, self._rows, (COLUMNS, DOUBTFUL_COLUMNS), strict=True)
        for path, rows, columns in kinds:
            if self._tables is None or path in self._tables.unwritten:
                store_unless_locked(path, whole_table(rows, Form(names=columns)), self._warn)


@contextmanager
def _unless_locked(path: Path) -> Iterator[None]:
    with writing(path), suppress(PermissionError):
        yield


def event_row(event: Event) -> dict[str, str]:
    """An event's entries under `COLUMNS`, or a doubtful one's under `DOUBTFUL_COLUMNS`."""
    start, end = round(event.start, 3), round(event.end, 3)
    file, time_of_day = guarded(printable(event.file), "./"), time_text(event.time_of_day)
    values = (
        *(event.number, f"{start:.3f}", f"{end:.3f}", f"{end - start:.3f}"),
        *(event.first_frame, event.last_frame, event.frames, *event.box),
        *(file, place_text(event.place), time_of_day, event.peak_area, event.thumbnail, event.clip),
        guarded(printable(event.camera)),
        f"{event.score:.{SCORE_DIGITS}f}",
    )
    row = dict(zip(_SHARED_COLUMNS, map(str, values), strict=True))
    if event.doubtful:
        row["reason"] = event.reason
    return row | {"labels": " ".join(event.labels)}


def time_text(moment: datetime | None) -> str:
    """A time of day in ISO 8601, or nothing."""
    return moment.isoformat(timespec="milliseconds") if moment else ""


def place_text(seconds: float) -> str:
    """Such as 1:02:03, which `--start` takes. It is rounded down, so as to miss nothing."""
    minutes, whole = divmod(int(round(seconds, 3)), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{whole:02d}"
