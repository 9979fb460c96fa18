"""numba's cache on disk, made to survive upgrades, damaged files and a full disk.

numba trusts what it reads: one empty file, as a power cut leaves, fails every later run. Here an
entry that is not exactly what was written counts as missing, so it is compiled and written again.
So does one that was compiled from other source, in any file that the kernel can depend on.
numba has no public way to do this, so these classes extend its own. `jit.py` does without them
if they no longer fit.
"""

import hashlib
import pickle
import re
import sys
import zlib
from collections.abc import Callable
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

# Parsing whole files would add a tenth of a second to every start.
_IMPORT = re.compile(r"^(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def source_stamp(name: str) -> str:
    """A digest of a loaded module's source, and in turn of all that it imports of its package.

    numba copies callees and constants into a kernel's machine code, but notices only edits to the
    kernel's own file. A kernel can reach nothing but what its module imports at the top level.
    """
    module, imported = sys.modules[name], set()
    text = Path(module.__file__ or "").read_text("utf-8", "replace")
    for origin, listed in _IMPORT.findall(re.sub("#.*", "", text)):
        origin = resolve_name(origin, module.__package__)
        for one in re.findall(r"([\w.]+)(?: as \w+)?", listed):
            full = f"{origin}.{one}".lstrip(".")  # either a module or something in one
            imported.add(full if full in sys.modules else origin)
    package = name.partition(".")[0]
    own = sorted(one for one in imported if one in sys.modules and one.startswith(package))
    return hashlib.sha256("".join([text, *map(source_stamp, own)]).encode()).hexdigest()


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
    """The cache of one kernel. Raises RuntimeError if no folder for it is writable.

    `failed` is given whatever keeps a compiled kernel from being saved.
    """

    _cache_file: Any

    def __init__(self, function: Callable[..., Any], failed: Callable[[Exception], None]):
        super().__init__(function)
        if not isinstance(self._cache_file, IndexDataCacheFile):  # ours would go unused
            raise TypeError("numba keeps its files in another way")
        stamp = source_stamp(function.__module__)
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)
        self._failed = failed

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first import all that it can compile, with SciPy if that is installed.

        Code that is compiled already needs only numba's runtime.
        """
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except (AttributeError, TypeError):  # another numba
            return super().load_overload(signature, context)

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except (OSError, AttributeError, TypeError) as error:
            self._failed(error)
