"""CSV files that several runs add to, any of which may have been cut off in mid-line."""

import csv
import io
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

_TAIL_BYTES = 65_536


def line_of(values: Iterable[object]) -> str:
    """One row as text, with its line break."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(values)
    return text.getvalue()


def rows_of(path: Path) -> Iterator[dict[str, str]]:
    """The rows by column, with "" for what a row lacks. A missing file has none."""
    with suppress(FileNotFoundError), path.open("rb") as file:
        yield from _rows(file.readline(), file)


def last_rows(path: Path) -> list[dict[str, str]]:
    """The last few hundred rows, of a file of any length."""
    with suppress(FileNotFoundError), path.open("rb") as file:
        header = file.readline()
        if path.stat().st_size > len(header) + _TAIL_BYTES:
            file.seek(-_TAIL_BYTES, os.SEEK_END)
            file.readline()
        return list(_rows(header, file))
    return []


def _rows(header: bytes, lines: Iterable[bytes]) -> Iterator[dict[str, str]]:
    names = _values(header)
    for values in filter(None, map(_values, lines)):
        yield dict(zip(names, values + [""] * len(names), strict=False))


def _values(line: bytes) -> list[str]:
    """Line by line, so that a quote left open by a power cut cannot swallow the later rows."""
    with suppress(csv.Error):
        return next(csv.reader([line.strip(b"\0\r\n").decode("utf-8-sig", "replace")]), [])
    return []


def append(path: Path, lines: str, header: str) -> None:
    """Add whole lines or nothing, after the header if the file is new. Raises OSError."""
    with path.open("a+b", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(size - 1, 0))
        before = header if not size else "" if file.read(1) == b"\n" else "\n"
        rest = (before + lines).encode(errors="replace")
        try:
            while rest:
                rest = rest[file.write(rest) :]
        except OSError:
            file.truncate(size)
            raise


def highest(rows: Iterable[dict[str, str]], column: str) -> float:
    """The largest number in a column, or 0."""
    most = 0.0
    for row in rows:
        with suppress(KeyError, ValueError):
            most = max(most, float(row[column]))
    return most
