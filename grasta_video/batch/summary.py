"""A batch's table as summary.json, summary.csv and index.html."""

import json
import os
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

from grasta_video import __version__
from grasta_video.batch import columns
from grasta_video.batch.discovery import SUMMARY_FILES
from grasta_video.batch.job import DONE, RECORDS, Row
from grasta_video.batch.page import page
from grasta_video.errors import OutputError
from grasta_video.outputs.report import PROGRAM, printable
from grasta_video.support.files import store, writing
from grasta_video.support.log import log
from grasta_video.support.table_form import Form
from grasta_video.support.tables import guarded, store_unless_locked, whole_table

_CSV_COLUMNS = (
    *("name", "status", "width", "height", "frames", "training_seconds", "separation_seconds"),
    *("separation_fps", "fps", *columns.SCORES, "scored_frames", "unscored_labels"),
    *("source", "error", "events", "doubtful"),
)
_NOT_TEXT = re.compile(r"\A(?![^\W\d_]|/|\Z)")  # where a spreadsheet may see a number or a date


def claim(folder: Path) -> None:
    """Make the folder of records. Refuses a folder with a summary's file that no batch wrote."""
    if folder.exists() and not folder.is_dir():
        raise OutputError(f"{folder}: is a file, and the output must be a folder")
    for path in (folder / name for name in SUMMARY_FILES):
        if os.path.lexists(path) and not (folder / RECORDS).is_dir():
            raise OutputError(
                f"{path}: is in the way, and is not a result of grasta-video;"
                " move it, or choose another folder with -o"
            )
    with writing(folder):
        (folder / RECORDS).mkdir(parents=True, exist_ok=True)


def write_summary(folder: Path, rows: list[Row], *, last: bool = True) -> None:
    """Replace the three files. A table that is locked is minded only the `last` time."""
    as_json, as_csv, as_page = (folder / name for name in SUMMARY_FILES)
    entries = list(map(_entry, rows))
    content = {
        "program": PROGRAM,
        "version": __version__,
        "complete": all(row.status == DONE for row in rows),
        **columns.means(rows),
        "sequences": entries,
    }
    store(as_json, f"{json.dumps(content, indent=2)}\n".encode())
    store(as_page, page(rows).encode())
    cells = ({name: _cell(entry[name]) for name in _CSV_COLUMNS} for entry in entries)
    table = whole_table(cells, Form(names=_CSV_COLUMNS, newline="\r\n"))
    store_unless_locked(as_csv, table, log.warning if last else None)


def _entry(row: Row) -> dict[str, Any]:
    """A row with the headline figures of its score beside the others."""
    entry, score = asdict(row), row.score or {}
    del entry["thumbnails"]
    entry.update({name: score.get(name) for name in (*columns.SCORES, "scored_frames")})
    entry["unscored_labels"] = len(score["labels_without_mask"]) if score else None
    return entry


def _cell(value: object) -> str:
    if isinstance(value, str):
        return guarded(_NOT_TEXT.sub("'", printable(value)))
    return "" if value is None else str(round(value, 6) if isinstance(value, float) else value)
