"""Text files that a user edits too: their encoding, and replacing one safely."""

import codecs
import os
import shutil
from pathlib import Path

_MARKS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


def encoding_of(content: bytes) -> str:
    """UTF-16 by the byte-order mark, or else UTF-8. Decoding keeps the mark, as a character."""
    return _MARKS.get(content[:2], "utf-8")


def replace_file(path: Path, content: bytes) -> None:
    """Replace a file in one step, even in a power cut, and keep its permissions."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            if path.exists():
                shutil.copymode(path, partial)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
