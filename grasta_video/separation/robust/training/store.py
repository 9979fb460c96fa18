"""Holds the training pictures, which at 1080p would be a third of a run's memory.

All but the first few go to a temporary file. The system keeps that in its cache while it has room,
so reading costs little, and gives the memory to others when it has none.
"""

import tempfile
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

_BYTES_IN_MEMORY = 16_000_000  # enough for fifty frames of 480×360


@dataclass
class FiledPicture:
    """Takes memory only while the array that `np.asarray` makes of it is in use."""

    file: IO[bytes]
    offset: int
    shape: tuple[int, ...]

    def __array__(self, dtype: None = None, copy: None = None) -> np.ndarray:
        return np.asarray(np.memmap(self.file, np.int8, "c", self.offset, self.shape))

    def __getitem__(self, part: Any) -> np.ndarray:
        return np.asarray(self)[part].copy()


StoredPicture = np.ndarray | FiledPicture


class PictureStore:
    """Its pictures can be read until it is closed."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._bytes = 0

    def add(self, picture: np.ndarray) -> StoredPicture:
        """Keep a copy. One for which the disk has no room stays in memory."""
        self._bytes += picture.nbytes
        if self._bytes > _BYTES_IN_MEMORY:
            with suppress(OSError):
                self._file = self._file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                offset = self._file.seek(0, 2)
                if self._file.write(picture.data) == picture.nbytes:
                    return FiledPicture(self._file, offset, picture.shape)
        return picture.copy()

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
