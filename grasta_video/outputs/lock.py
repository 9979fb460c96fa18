"""One process at a time in an output folder. The system lets go when that process dies."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from grasta_video.errors import OutputError
from grasta_video.support.files import writing

WAIT_SECONDS = 1.0  # for a holder that is on its way out, as when a service restarts
_RETRY_SECONDS = 0.05


@contextmanager
def folder_lock(folder: Path) -> Iterator[None]:
    """Hold a folder that exists, or raise OutputError if another run holds it."""
    with writing(folder):
        descriptor = _open(folder)
    try:
        deadline = time.monotonic() + WAIT_SECONDS
        while not _take(descriptor):
            if time.monotonic() > deadline:
                raise OutputError(
                    f"{folder}: is in use by another grasta-video; stop that one, or choose another"
                    " folder with -o"
                )
            time.sleep(_RETRY_SECONDS)
        yield
    finally:
        os.close(descriptor)


def _open(folder: Path) -> int:
    if sys.platform == "win32":  # a folder cannot be opened, so a file stands for it while in use
        return os.open(folder / ".lock", os.O_RDWR | os.O_CREAT | os.O_TEMPORARY)
    return os.open(folder, os.O_RDONLY)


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
