"""numba's cache on disk, made to survive damaged files and a full disk.

numba trusts what it reads: one empty file, as a power cut leaves, fails every later run. Here an
entry that is not exactly what was written counts as missing, so it is compiled and written again.
numba has no public way to do this, so these classes extend its own.
"""

import logging
import pickle
import zlib
from collections.abc import Callable
from functools import cache
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile


class _CheckedFiles(IndexDataCacheFile):
    """A kernel's index, and a file of machine code for each of its signatures."""

    def save(self, key: Any, data: Any) -> None:
        # The index is written first. If the code then is not, the index names an older file, so
        # each file says what it was compiled from.
        content = self._dump((self._version, self._source_stamp, key, data))
        super().save(key, (zlib.crc32(content), content))

    def load(self, key: Any) -> Any:
        try:
            checksum, content = super().load(key)
            if checksum != zlib.crc32(content):  # LLVM would abort on it, or run it
                return None
            *origin, data = pickle.loads(content)
        except Exception:  # there is no entry, or pickle met damage, on which it may raise anything
            return None
        return data if origin == [self._version, self._source_stamp, key] else None

    def _load_index(self) -> dict[Any, str]:
        try:
            return dict(super()._load_index())
        except Exception:
            return {}


class KernelCache(FunctionCache):
    """The cache of one kernel. Raises RuntimeError if no folder for it is writable."""

    def __init__(self, function: Callable[..., Any]):
        super().__init__(function)
        self._cache_file = _CheckedFiles(
            self.cache_path, self._impl.filename_base, self._impl.locator.get_source_stamp()
        )

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            _tell_once(error.strerror or str(error))


@cache
def _tell_once(cause: str) -> None:
    logging.getLogger(__package__).info(
        f"The compiled kernels cannot be kept ({cause}), so the next run compiles them again."
        " NUMBA_CACHE_DIR names another folder for them."
    )
