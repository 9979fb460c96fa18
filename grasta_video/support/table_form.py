"""The form in which a CSV file was last saved: its encoding, delimiter, header and decimal mark."""

import csv
import io
import re
import unicodedata
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from grasta_video.support.files import encoding_of

# The columns of events.csv, segments.csv and tracks.csv whose numbers we read back.
_SECONDS_COLUMNS = frozenset({"start", "end", "duration", "time"})
NUMBER_COLUMNS = _SECONDS_COLUMNS | {"event", "first_frame", "last_frame", "frame", "id"}
_FRACTION_COLUMNS = _SECONDS_COLUMNS | {"centre_x", "centre_y", "score"}
_KNOWN_COLUMNS = NUMBER_COLUMNS | {"file", "clock"}  # by which the header is told from a title

_DELIMITERS = ",;\t|"
_MOST_TITLE_ROWS = 20
_MOST_CELL_LINES = 50  # a quote that stays open for longer was torn by a power cut
_GROUPING = re.compile(r"(?<=\d)[., '’](?=\d{3}(?!\d))")


@dataclass(frozen=True, kw_only=True)
class Form:
    """How a CSV file is laid out. The defaults are how we write one ourselves."""

    names: tuple[str, ...]  # of the columns, in our spelling
    header: int = 0  # its place among the records
    encoding: str = "utf-8"
    delimiter: str = ","
    newline: str = "\n"
    decimal: str = "."

    def row(self, cells: list[str]) -> dict[str, str]:
        """Cells by column, with numbers as we write them. Of two like names the first counts."""
        pairs = list(zip(self.names, cells + [""] * len(self.names), strict=False))
        return {
            name: self._plain(cell.strip()) if name in NUMBER_COLUMNS else cell.strip()
            for name, cell in reversed(pairs)
        }

    def records(self, path: Path, start: int = 0) -> Iterator[tuple[str, list[str]]]:
        """The file's `records`, or those after the line that holds the byte `start`."""
        errors = _errors_for(self.encoding)
        with path.open(encoding=self.encoding, errors=errors, newline="") as file:
            if start:
                file.seek(start - start % 2)  # which is between two characters of UTF-16
                file.readline()
            yield from records(file, self.delimiter)

    def lines(self, rows: Iterable[Mapping[str, str]]) -> bytes:
        """Rows as the file takes them, with empty cells in any columns that a user has added."""
        text = io.StringIO()
        writer = csv.writer(text, delimiter=self.delimiter, lineterminator=self.newline)
        for row in rows:
            left = dict(row)
            for name in _FRACTION_COLUMNS & left.keys():
                left[name] = left[name].replace(".", self.decimal)
            writer.writerow([left.pop(name, "") for name in self.names])
        return self.encoded(text.getvalue())

    def encoded(self, text: str) -> bytes:
        """Text that was read from the file, as the bytes that it came from."""
        return text.encode(self.encoding, _errors_for(self.encoding))

    def _plain(self, cell: str) -> str:
        if cell.isascii() and cell.isdecimal():
            return cell
        whole, _, fraction = unicodedata.normalize("NFKC", cell).partition(self.decimal)
        whole = _GROUPING.sub("", whole)
        if not re.fullmatch(r"[+-]?\d+\.\d*", number := f"{whole}.{fraction}"):
            return cell
        return number if fraction.strip("0") else whole


def _errors_for(encoding: str) -> str:
    """The codec's `errors`. A code page is read as UTF-8, and its bytes are kept."""
    return "surrogateescape" if encoding == "utf-8" else "replace"


def form_of(head: bytes) -> Form | None:
    """The form of a file that starts with `head`, or None if no row has our columns' names."""
    encoding = encoding_of(head)
    lines = io.StringIO(head.decode(encoding, _errors_for(encoding)), newline="").readlines()
    form, most = None, 0
    for delimiter in _DELIMITERS:
        for index, (text, cells) in enumerate(islice(records(lines, delimiter), _MOST_TITLE_ROWS)):
            names = tuple("_".join(re.findall(r"[^\W_]+", cell.lower())) for cell in cells)
            if (known := len(_KNOWN_COLUMNS.intersection(names))) > most:
                newline = text[len(text.rstrip("\r\n")) :] or "\n"
                form = Form(names=names, header=index, encoding=encoding, delimiter=delimiter)
                form, most = replace(form, newline=newline), known
    return form and replace(form, decimal=_decimal_mark(form, lines))


def _decimal_mark(form: Form, lines: list[str]) -> str:
    """Most times have a fraction, so the mark that comes last in most of them is the decimal."""
    marks = Counter[str]()
    for _, cells in islice(records(lines, form.delimiter), form.header + 1, None):
        for name, cell in zip(form.names, cells, strict=False):
            found = re.search(r"\d([.,])\d+\s*$", cell) if name in _SECONDS_COLUMNS else None
            if found and cell.count(found[1]) == 1:
                marks[found[1]] += 1
    return "," if marks[","] > marks["."] else "."


def records(lines: Iterable[str], delimiter: str) -> Iterator[tuple[str, list[str]]]:
    """Each record's text and its cells.

    A quoted cell may go over several lines, but a quote that is never closed in the proper way
    ends with its line. Else a row that a power cut tore would swallow those after it.
    """
    rest, ahead = iter(lines), deque[str]()
    while line := ahead.popleft() if ahead else next(rest, ""):
        if line.count('"') % 2:
            ahead.extend(islice(rest, _MOST_CELL_LINES - len(ahead)))
            closing = next((n for n, one in enumerate(ahead, 1) if one.count('"') % 2), 0)
            whole = line + "".join(islice(ahead, closing))
            if _cells(whole, delimiter, strict=True):
                line = whole
                for _ in range(closing):
                    ahead.popleft()
        yield line, _cells(line, delimiter, strict=False)


def _cells(text: str, delimiter: str, *, strict: bool) -> list[str]:
    with suppress(csv.Error):
        text = text.strip("\0\ufeff\r\n")
        return next(
            csv.reader([text], delimiter=delimiter, skipinitialspace=True, strict=strict), []
        )
    return []
