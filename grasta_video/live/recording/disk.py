"""Keeps a live run going when the disk is full, and its recordings safe from a power cut."""

import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event, Thread
from time import monotonic

from grasta_video.errors import OutputError
from grasta_video.support.files import writing
from grasta_video.support.log import log

SYNC_SECONDS = 0.5  # with the encoder's own delay, a power cut then costs under two seconds
RETRY_SECONDS = 10.0  # before something that could not be written is tried again
REMIND_SECONDS = 60.0  # between two warnings of one trouble; after as long without any, it is over
_HEADER_BYTES = 2048  # a video that is any longer holds frames
_FRAME_MARKS = b"mdat", b"\x1f\x43\xb6\x75"  # what frames follow, in MP4 and in Matroska


class Chore:
    """Does `work` on a thread: at once, after each pause that it returns, and on closing."""

    def __init__(self, work: Callable[[], float]):
        self._work, self._closing = work, Event()
        self._thread = Thread(target=self._run, name="chore", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Work once more, and stop."""
        self._closing.set()
        self._thread.join()

    def _run(self) -> None:
        while not self._closing.wait(self._work()):
            pass
        self._work()


class Disk(Chore):
    """Syncs changed files on a thread, and turns failures to write into warnings. Thread-safe."""

    def __init__(self) -> None:
        self.first_failure: str | None = None
        self._failure: str | None = None
        self._failed = self._warned = -math.inf
        self.growing: set[Path] = set()  # the videos that are open
        self._changed: set[Path] = set()
        super().__init__(self._sync)

    @property
    def trouble(self) -> str | None:
        """The latest failure to write, if it is recent."""
        recent = monotonic() < self._failed + REMIND_SECONDS
        return self._failure if recent else None

    @contextmanager
    def attempt(self, path: Path) -> Iterator[None]:
        """Write to `path` in the block. If that fails, warn and go on."""
        try:
            with writing(path):
                yield
        except OutputError as error:
            self.fail(str(error))

    def fail(self, message: str) -> None:
        """Warn that something is not being recorded, at most every `REMIND_SECONDS`."""
        self._failure, self._failed = message, monotonic()
        self.first_failure = self.first_failure or message
        if self._failed >= self._warned + REMIND_SECONDS:
            self._warned = self._failed
            log.warning("RECORDING IS FAILING: %s. Detection and alarms go on.", message)

    def changed(self, path: Path) -> None:
        """Have a file and its folder synced soon."""
        self._changed.update((path, path.parent))

    @contextmanager
    def video(self, path: Path) -> Iterator[None]:
        """Have a video synced while the block writes it. One that gets no frame is removed."""
        self.growing.add(path)
        try:
            yield
        finally:
            remove_if_empty(path)
            self.growing.discard(path)
            self.changed(path)

    def _sync(self) -> float:
        for path in self.growing.copy():
            self.changed(path)
        for path in self._changed.copy():
            self._changed.discard(path)
            sync(path)
        return SYNC_SECONDS


def sync(path: Path) -> None:
    """Wait until a file or a folder is on the disk. Its writer reports any fault."""
    with suppress(OSError):  # Windows cannot open a folder, and syncs only what may be written
        descriptor = os.open(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def remove_if_empty(video: Path) -> None:
    """Remove a video that a kill or a full disk cut off before its first frame."""
    with suppress(OSError):
        if video.suffix in (".mp4", ".mkv") and video.stat().st_size < _HEADER_BYTES:
            content = video.read_bytes()
            if not any(mark in content for mark in _FRAME_MARKS):
                video.unlink()
