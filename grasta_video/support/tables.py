"""CSV files that several runs add to. A run may be cut off, and a spreadsheet may save the file.

Columns are found by their names, and rows are added in the form that the file has by now. Whatever
a user has put there stays. This imports no other package, as `live`'s watchdog runs without them.
"""

import io
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from grasta_video.errors import OutputError
from grasta_video.support.files import store, unused
from grasta_video.support.ranges import POSITION
from grasta_video.support.table_form import NUMBER_COLUMNS, Form, form_of, records

Row = dict[str, str]

_HEAD_BYTES = 32_768  # in which the header lies, and enough rows to show the decimal mark
_TAIL_BYTES = 65_536
_REMEDY = "mend it or move it away, or choose another folder with -o"
_MARK = "\ufeff"  # Excel takes a file for UTF-8 only with it, and scripts trip over it
_BLANK = b"\0 \r\n\xef\xbb\xbf\xfe\xff"  # with the bytes of that mark
# Where a spreadsheet would start a formula. It may split cells at a semicolon.
_FORMULA = re.compile(r"(?:\A|(?<=;))(?=[\s\"]*[-=+@])")


def guarded(text: str, lead: str = "'") -> str:
    """A cell that a spreadsheet takes for no formula. With the `lead` ./ a path stays a path."""
    return _FORMULA.sub(lambda found: "'" if found.start() else lead, text)


def whole_table(rows: Iterable[Mapping[str, str]], form: Form, head: str = "") -> bytes:
    """A table's bytes. `head` is the text above its rows, if that is not just the names."""
    header = form.encoded(head) or form.lines([dict(zip(form.names, form.names, strict=True))])
    if not (content := header + form.lines(rows)).isascii():
        with suppress(UnicodeDecodeError):  # only UTF-8 gets the mark
            return (_MARK + content.decode().removeprefix(_MARK)).encode()
    return content


def read_whole(path: Path, columns: Sequence[str]) -> tuple[str, Form, list[Row]]:
    """What `whole_table` takes, with any `columns` added. A nameless one is called by its place."""
    if (form := _form(path)) is None:
        return "", Form(names=tuple(columns)), []
    text, names = _widened(path, form, columns)
    names = tuple(one if one and names.index(one) == n else f"#{n}" for n, one in enumerate(names))
    table = list(records(io.StringIO(text, newline=""), form.delimiter))
    form, first = replace(form, names=names), form.header + 1
    head = "".join(line for line, _ in table[:first]).rstrip("\r\n") + form.newline
    return head, form, [form.row(cells) for _, cells in table[first:] if any(cells)]


def store_unless_locked(path: Path, content: bytes, warn: Callable[[str], None] | None) -> bool:
    """Replace a table, unless Excel has it open. Given `warn`, it is then stored beside that."""
    try:
        store(path, content)
    except OutputError as error:
        if not isinstance(error.__cause__, PermissionError):
            raise
        if warn is not None:
            store(spare := unused(path), content)
            warn(f"{path}: is locked, as by a spreadsheet, so the whole table is in {spare}")
        return False
    return True


def rows_of(path: Path) -> Iterator[Row]:
    """The rows by column, with "" for what a row lacks. A missing file has none.

    Numbers are as we write them, and "" where the cell holds none that can be used.
    """
    return map(_usable, _rows(path, whole=True))


def last_rows(path: Path) -> list[Row]:
    """The last few hundred rows, of a file of any length."""
    return list(map(_usable, _rows(path, whole=False)))


def highest(rows: Iterable[Mapping[str, str]], column: str) -> float:
    """The largest number in a column, or 0."""
    numbers = (_number(row.get(column, "")) for row in rows)
    return max([0.0, *(number for number in numbers if number and number in POSITION)])


def check(path: Path, keys: Collection[str], numbers: Collection[str], *, whole: bool) -> None:
    """Refuse a table that lacks a column of `keys`, or has one of `numbers` out of range.

    Unless `whole`, only the last rows are looked at.
    """
    _usable_form(path)
    for row in _rows(path, whole=whole):
        if lacking := [name for name in keys if name not in row]:
            raise OutputError(f"{path}: lacks the column {lacking[0]}; {_REMEDY}")
        for name in numbers:  # words are taken for a user's remarks
            if (_number(cell := row.get(name, "")) or 0) not in POSITION:
                raise OutputError(f"{path}: {name} must be {POSITION}, not {cell[:20]}; {_REMEDY}")


def append(path: Path, rows: Sequence[Mapping[str, str]], columns: Sequence[str]) -> Form:
    """Add whole rows or nothing, and return the table's form. Raises OSError or OutputError.

    The table is made if need be, and is given those of the `columns` that it lacks.
    """
    if (form := _usable_form(path)) is None:
        store(path.resolve(), whole_table([], form := Form(names=tuple(columns))))
    elif not set(columns) <= set(form.names):
        text, names = _widened(path, form, columns)
        store(path.resolve(), form.encoded(text))
        form = replace(form, names=names)
    if not form.lines(rows).isascii() and (content := path.read_bytes()).isascii():
        store(path.resolve(), _MARK.encode() + content)
    with path.open("a+b", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        breaks = form.encoded("\n"), form.encoded("\r")
        file.seek(max(size - len(breaks[0]), 0))
        rest = form.encoded("" if file.read() in breaks else form.newline) + form.lines(rows)
        try:
            while rest:
                rest = rest[file.write(rest) :]
        except OSError:
            file.truncate(size)
            raise
    return form


def drop_torn_row(path: Path, cells: int) -> None:
    """Cut off a last row of plain numbers that has fewer than `cells`, after one that has them."""
    with suppress(FileNotFoundError), path.open("r+b") as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(size - _TAIL_BYTES, 0))
        before, _, last = file.read().rpartition(b"\n")
        whole = not before or before.rpartition(b"\n")[2].count(b",") == cells - 1
        if whole and re.fullmatch(rb"[0-9.,-]*\0*", last) and last.count(b",") < cells - 1:
            file.truncate(size - len(last))


def _form(path: Path) -> Form | None:
    with path.open("rb") as file:
        return form_of(file.read(_HEAD_BYTES))


def _usable_form(path: Path) -> Form | None:
    """None for a file that is missing or blank. A power cut can leave a new one as zeros."""
    form = None
    with suppress(FileNotFoundError):
        if (form := _form(path)) is None and path.read_bytes().strip(_BLANK):
            raise OutputError(f"{path}: is not CSV with a row of our columns' names; {_REMEDY}")
    return form


def _rows(path: Path, *, whole: bool) -> Iterator[Row]:
    with suppress(FileNotFoundError):
        if (form := _form(path)) is None:
            return
        start = 0 if whole else max(path.stat().st_size - _TAIL_BYTES, 0)
        below = islice(form.records(path, start), 0 if start else form.header + 1, None)
        yield from (form.row(cells) for _, cells in below if any(cells))


def _widened(path: Path, form: Form, columns: Sequence[str]) -> tuple[str, tuple[str, ...]]:
    """The text with the columns that it lacks to the right of every cell, and all the names."""
    table, names = list(form.records(path)), [name for name in columns if name not in form.names]
    width = max(len(cells) for _, cells in table[form.header :])
    lines = []
    for index, (text, cells) in enumerate(table):
        added = [""] * (width - len(cells))
        added += names if index == form.header else [""] * len(names)
        line = text.rstrip("\r\n")
        filled = index >= form.header and any(cells)
        lines.append(form.delimiter.join([line, *added]) + text[len(line) :] if filled else text)
    return "".join(lines), (*form.names, *[""] * (width - len(form.names)), *names)


def _usable(row: Row) -> Row:
    bad = (name for name in NUMBER_COLUMNS & row.keys() if _number(row[name]) not in POSITION)
    return row | dict.fromkeys(bad, "")


def _number(text: str) -> float | None:
    with suppress(ValueError):
        return float(text)
    return None
