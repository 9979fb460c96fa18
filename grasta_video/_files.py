"""Changing a file that its owner edits too."""

import os
import shutil
from pathlib import Path


def replace_file(path: Path, content: bytes) -> None:
    """All or nothing, even in a power cut, and readable by no more people than before."""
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
