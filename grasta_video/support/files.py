"""Writing files: a refusal in one line, replacing a file in one step, and locks."""

import codecs
import errno
import os
import shutil
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from grasta_video.errors import OutputError

WAIT_SECONDS = 1.0  # for the holder of a folder that is on its way out, as when a service restarts
_RETRY_SECONDS = 0.05
_MARKS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


def encoding_of(content: bytes) -> str:
    """UTF-16 by the byte-order mark, or else UTF-8. Decoding keeps the mark, as a character."""
    return _MARKS.get(content[:2], "utf-8")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write `path`, such as a full disk, into an OutputError."""
    try:
        yield
    except OSError as error:
        raise OutputError(f"{path}: cannot write: {error.strerror or error}") from error


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place and the permissions of `path` when it is whole. Raises OSError.

    Not even a power cut leaves a part of it.
    """
    partial = path.parent / f".{uuid.uuid4().hex}.partial"
    try:
        with partial.open("wb") as file:
            if path.is_file():
                shutil.copymode(path, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def store(path: Path, content: bytes) -> None:
    """Replace a file in one step. Raises OutputError."""
    with writing(path), replacing(path) as file:
        file.write(content)


def absolute(path: str | Path) -> Path:
    """The absolute path. Unlike `resolve`, this does not follow links."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def unused(path: Path) -> Path:
    """The path with the first number after its stem that gives a new name: events1.csv."""
    tries = (path.with_stem(f"{path.stem}{number}") for number in count(1))
    return next(one for one in tries if not os.path.lexists(one))


@contextmanager
def locked(path: Path, *, wait: bool = False) -> Iterator[None]:
    """Hold a folder that exists, or a file. The system lets go when this process dies.

    If another holds it, `wait` for as long as it takes, or else raise OutputError.
    """
    with writing(path):
        descriptor = _open(path)
    try:
        deadline = time.monotonic() + WAIT_SECONDS
        while not _take(descriptor):
            if not wait and time.monotonic() > deadline:
                raise OutputError(
                    f"{path}: is in use by another grasta-video; stop that one, or choose another"
                    " folder with -o"
                )
            time.sleep(_RETRY_SECONDS)
        yield
    finally:
        os.close(descriptor)


@contextmanager
def claimed(path: Path) -> Iterator[bool]:
    """Hold a file unless another process does, and say whether the work is ours to do."""
    with ExitStack() as stack:
        ours = True
        with suppress(OSError):  # the work is then done twice at worst
            stack.callback(os.close, descriptor := _open(path))
            ours = _take(descriptor)
        yield ours


def _open(path: Path) -> int:
    if not path.is_dir():
        return os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    if sys.platform == "win32":  # a folder cannot be opened, so a file stands for it while in use
        return os.open(path / ".lock", os.O_RDWR | os.O_CREAT | os.O_TEMPORARY)
    return os.open(path, os.O_RDONLY)


def _take(descriptor: int) -> bool:
    """False if the lock is another's. A file system that has no locks refuses nobody."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True
