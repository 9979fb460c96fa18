"""Keeps a live run going when the disk is full, and its recordings safe from a power cut."""

import logging
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event, Lock, Thread
from time import monotonic

import numpy as np

from grasta_video.errors import OutputError
from grasta_video.outputs.video.encoders import Encoder, VideoFormat, open_encoder
from grasta_video.support.files import writing

SYNC_SECONDS = 0.5  # with the encoder's own delay, a power cut then costs under two seconds
RETRY_SECONDS = 10.0  # before something that could not be written is tried again
REMIND_SECONDS = 60.0  # between two warnings of one trouble; after as long without any, it is over
_HEADER_BYTES = 2048  # a video that is any longer holds frames
_FRAME_MARKS = b"mdat", b"\x1f\x43\xb6\x75"  # what frames follow, in MP4 and in Matroska

log = logging.getLogger("grasta_video")


class Disk:
    """Syncs changed files on a thread, and turns failures to write into warnings. Thread-safe."""

    def __init__(self) -> None:
        self.first_failure: str | None = None
        self._failure: str | None = None
        self._failed = self._warned = -math.inf
        self._growing: set[Path] = set()
        self._changed: set[Path] = set()
        self._lock, self._closing = Lock(), Event()
        self._thread = Thread(target=self._run, name="sync", daemon=True)
        self._thread.start()

    @property
    def trouble(self) -> str | None:
        """The latest failure to write, if it is recent."""
        recent = monotonic() < self._failed + REMIND_SECONDS
        return self._failure if recent else None

    @property
    def growing(self) -> set[Path]:
        """The videos that are open."""
        with self._lock:
            return set(self._growing)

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
        with self._lock:
            self._failure, self._failed = message, monotonic()
            self.first_failure = self.first_failure or message
            if self._failed < self._warned + REMIND_SECONDS:
                return
            self._warned = self._failed
        log.warning("RECORDING IS FAILING: %s. Detection and alarms go on.", message)

    def changed(self, path: Path) -> None:
        """Have a file and its folder synced soon."""
        with self._lock:
            self._changed |= {path, path.parent}

    def open_video(self, path: Path, video_format: VideoFormat) -> Encoder:
        """As `open_encoder`, for a video that is synced until it is closed."""
        encoder = open_encoder(path, video_format)
        self.begun(path)
        return _SyncedEncoder(encoder, path, self)

    def begun(self, path: Path) -> None:
        """Note that a video is open, and so has to be synced."""
        with self._lock:
            self._growing.add(path)

    def finished(self, path: Path) -> None:
        """Note that a video has been closed. One without a frame is removed."""
        remove_if_empty(path)
        with self._lock:
            self._growing.discard(path)
        self.changed(path)

    def close(self) -> None:
        """Sync once more, and stop."""
        self._closing.set()
        self._thread.join()

    def _run(self) -> None:
        last = False
        while not last:
            last = self._closing.wait(SYNC_SECONDS)
            with self._lock:
                paths = self._changed | self._growing | {path.parent for path in self._growing}
                self._changed = set()
            for path in paths:
                sync(path)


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


class _SyncedEncoder:
    """An encoder that counts as growing until it is closed."""

    def __init__(self, encoder: Encoder, path: Path, disk: Disk):
        self._encoder, self._path, self._disk = encoder, path, disk

    def write(self, image: np.ndarray, time: float) -> None:
        self._encoder.write(image, time)

    def close(self) -> None:
        try:
            self._encoder.close()
        finally:
            self._disk.finished(self._path)
