"""events.csv and doubtful.csv."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path

from grasta_video.events.event import Event
from grasta_video.events.motion import SCORE_DIGITS
from grasta_video.outputs.options import DOUBTFUL_FILE, OUTPUT_FILES
from grasta_video.outputs.report import printable
from grasta_video.pipeline.result import Sink
from grasta_video.support.files import writing
from grasta_video.support.tables import append

Row = Mapping[str, str]
Attempt = Callable[[Path], AbstractContextManager[None]]  # decides what a failure to write does

COLUMNS = (
    *("event", "start", "end", "duration", "first_frame", "last_frame", "frames"),
    *("x", "y", "width", "height"),
    *("file", "place", "time_of_day", "peak_area", "thumbnail", "clip", "camera", "score"),
)
DOUBTFUL_COLUMNS = (*COLUMNS, "reason")
_FORMULA = ("=", "+", "-", "@")


class EventTables(Sink):
    """Adds each candidate to its table as soon as it ends. `unwritten` has the rows that wait."""

    wants_objects = True

    def __init__(self, folder: Path, attempt: Attempt = writing):
        self._paths = folder / OUTPUT_FILES["events"], folder / DOUBTFUL_FILE
        self._attempt = attempt
        self.unwritten: dict[Path, list[Row]] = {path: [] for path in self._paths}
        self.add()

    def ended(self, event: Event) -> None:
        self.add(event_row(event))

    def add(self, *rows: Row) -> None:
        """Try to write these rows, after any headers and rows that wait."""
        for row in rows:
            self.unwritten.setdefault(self._paths["reason" in row], []).append(row)
        for path, columns in zip(self._paths, (COLUMNS, DOUBTFUL_COLUMNS), strict=True):
            if path in self.unwritten:
                with self._attempt(path):
                    append(path, self.unwritten[path], columns)
                    del self.unwritten[path]


def event_row(event: Event) -> dict[str, str]:
    """An event's entries under `COLUMNS`, or a doubtful one's under `DOUBTFUL_COLUMNS`."""
    start, end = round(event.start, 3), round(event.end, 3)
    time_of_day = event.time_of_day.isoformat(timespec="milliseconds") if event.time_of_day else ""
    # A spreadsheet would run such a name as a formula. With ./ it is text, and still the path.
    file = "./" * event.file.startswith(_FORMULA) + printable(event.file)
    values = (
        *(event.number, f"{start:.3f}", f"{end:.3f}", f"{end - start:.3f}"),
        *(event.first_frame, event.last_frame, event.frames, *event.box),
        *(file, place_text(event.place), time_of_day, event.peak_area, event.thumbnail, event.clip),
        "'" * event.camera.startswith(_FORMULA) + printable(event.camera),
        f"{event.score:.{SCORE_DIGITS}f}",
    )
    row = dict(zip(COLUMNS, map(str, values), strict=True))
    return row | {"reason": event.reason} if event.reason else row


def place_text(seconds: float) -> str:
    """Such as 1:02:03, which `--start` takes. It is rounded down, so as to miss nothing."""
    minutes, whole = divmod(int(round(seconds, 3)), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{whole:02d}"
