"""A batch's table: on the terminal, and as summary.json, summary.csv and index.html."""

import json
import logging
import os
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from grasta_video import __version__
from grasta_video.batch import columns
from grasta_video.batch.discovery import SUMMARY_FILES
from grasta_video.batch.job import DONE, RECORDS, Row
from grasta_video.batch.page import page
from grasta_video.errors import OutputError
from grasta_video.outputs.report import PROGRAM, line_totals, printable
from grasta_video.support.files import store, writing
from grasta_video.support.table_form import Form
from grasta_video.support.tables import guarded, store_unless_locked, whole_table

_CSV_COLUMNS = (
    *("name", "status", "width", "height", "frames", "training_seconds", "separation_seconds"),
    *("separation_fps", "fps", *columns.SCORES, "scored_frames", "unscored_labels"),
    *("source", "error", "events", "doubtful"),
)
_NOT_TEXT = re.compile(r"\A(?![^\W\d_]|/|\Z)")  # where a spreadsheet may see a number or a date


@dataclass
class Summary:
    """A row for each job. `skipped` of them were done by an earlier run."""

    folder: Path
    rows: list[Row]
    skipped: int = 0

    @property
    def unfinished(self) -> list[Row]:
        return [row for row in self.rows if row.status != DONE]

    def start(self) -> None:
        """Make the folder of records, and `write`. Refuses to replace files that no batch wrote."""
        if self.folder.exists() and not self.folder.is_dir():
            raise OutputError(f"{self.folder}: is a file, and the output must be a folder")
        for path in (self.folder / name for name in SUMMARY_FILES):
            if os.path.lexists(path) and not (self.folder / RECORDS).is_dir():
                raise OutputError(
                    f"{path}: is in the way, and is not a result of grasta-video;"
                    " move it, or choose another folder with -o"
                )
        with writing(self.folder):
            (self.folder / RECORDS).mkdir(parents=True, exist_ok=True)
        self.write(last=False)

    def write(self, *, last: bool = True) -> None:
        """Replace the three files. A table that is locked is minded only the `last` time."""
        entries, table, index = (self.folder / name for name in SUMMARY_FILES)
        store(entries, self._json().encode())
        store(index, page(self.rows).encode())
        warn = logging.getLogger("grasta_video").warning
        store_unless_locked(table, self._csv(), warn if last else None)

    def table(self) -> str:
        """For the terminal. The columns of scores are left out if there is none."""
        lines = [list(columns.TITLES), *map(columns.cells, self.rows)]
        lines += columns.mean_cells(self.rows)
        if not any(row.score for row in self.rows):
            lines = [line[: -len(columns.SCORES)] for line in lines]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        table = [
            "  ".join(
                cell.ljust(width) if index < columns.TEXT_COLUMNS else cell.rjust(width)
                for index, (cell, width) in enumerate(zip(line, widths, strict=True))
            )
            for line in lines
        ]
        table += [
            f"{printable(row.name)}, {line_totals(one)}" for row in self.rows for one in row.lines
        ]
        return "\n".join(table)

    def _json(self) -> str:
        content = {
            "program": PROGRAM,
            "version": __version__,
            "complete": not self.unfinished,
            "mean": columns.means(self.rows),
            "categories": columns.category_means(self.rows),
            "mean_of_categories": columns.overall_means(self.rows),
            "sequences": [_entry(row) for row in self.rows],
        }
        return json.dumps(content, indent=2) + "\n"

    def _csv(self) -> bytes:
        rows = ({name: _cell(one[name]) for name in _CSV_COLUMNS} for one in map(_entry, self.rows))
        return whole_table(rows, Form(names=_CSV_COLUMNS, newline="\r\n"))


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
