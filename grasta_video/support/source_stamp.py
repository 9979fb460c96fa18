"""A digest of all the source that a module's kernels can be compiled from.

numba copies callees and constants into a kernel's machine code, but notices only edits to the
kernel's own file. A kernel can reach nothing but what its module imports, so the digest covers the
module and, transitively, those of its own package that it imports.
"""

import hashlib
import re
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

# Parsing whole files would add a tenth of a second to every start. A false match, as in a
# docstring, only adds a file to the digest.
_IMPORT = re.compile(r"^[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*\)|(?:.*\\\n)*.*)", re.MULTILINE)
_COMMENT = re.compile(r"#.*")


@cache
def source_stamp(module: str, file: str) -> str:
    """The digest for the module of this dotted name, whose source is `file`.

    Files are read once in a process, as they are imported once. Raises OSError without the source.
    """
    path = Path(file)
    root = path.parents[module.count(".") + (path.stem == "__init__")]
    digests: dict[Path, bytes] = {}
    waiting = [path]
    while waiting:
        if (path := waiting.pop()) not in digests:
            digests[path], imported = _read(root, path)
            waiting += imported
    return hashlib.sha256(b"".join(digests[path] for path in sorted(digests))).hexdigest()


@cache
def _read(root: Path, path: Path) -> tuple[bytes, list[Path]]:
    """A file's digest, and the files of its own package that it imports."""
    text = path.read_text("utf-8")
    package = path.relative_to(root).parent.parts
    imported = []
    for origin, listed in _IMPORT.findall(_COMMENT.sub("", text)):
        for name in re.findall(r"([\w.*]+)(?: +as +\w+)?", listed):
            full = resolve_name(origin, ".".join(package)).split(".") if origin else []
            full += name.split(".")
            # The last name is either a module or something in one.
            if tuple(full[:1]) == package[:1] and (
                found := _file(root, *full) or _file(root, *full[:-1])
            ):
                imported.append(found)
    return hashlib.sha256(text.encode()).digest(), imported


@cache
def _file(root: Path, *names: str) -> Path | None:
    place = root.joinpath(*names)
    return next((p for p in (place / "__init__.py", Path(f"{place}.py")) if p.is_file()), None)
