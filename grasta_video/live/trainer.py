"""Trains or loads a separator on a thread, while the camera's frames go on being shown."""

from __future__ import annotations

import time
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread
from typing import TYPE_CHECKING

import numpy as np

from grasta_video.pipeline.training import new_separator
from grasta_video.separation.settings import Settings

if TYPE_CHECKING:
    from grasta_video.pipeline.frame_separator import FrameSeparator

WAITING_BYTES = 40_000_000  # of frames that wait for the trainer; beyond it, the oldest go


class TrainingThread:
    """Loads the kernels, then starts from `model` or `background`, or trains on offered frames."""

    def __init__(
        self, settings: Settings, fps: float, model: Path | None, background: np.ndarray | None
    ):
        self.loading = True
        self.seconds = 0.0  # of training, less the time spent waiting for frames
        self.separator: Future[FrameSeparator] = Future()
        self._settings = settings
        self._offered = self._taken = 0
        self._waiting: SimpleQueue[np.ndarray | None] = SimpleQueue()
        Thread(target=self._run, args=(fps, model, background), name="trainer", daemon=True).start()

    @property
    def status(self) -> str:
        """What it is doing, for the screen."""
        if self.loading:
            return "Loading (the first start takes longest)"
        return f"Training: {self._taken} of {self._settings.train_frames} frames"

    @property
    def has_enough(self) -> bool:
        """Whether it has been offered all the frames that it needs."""
        return self._offered >= self._settings.train_frames

    def offer(self, image: np.ndarray) -> None:
        """Hand over a frame, without waiting."""
        room = min(self._settings.train_frames, 1 + WAITING_BYTES // image.nbytes)
        if self._waiting.qsize() >= room:
            with suppress(Empty):  # the thread has just taken it
                self._waiting.get_nowait()
                self._offered -= 1
        self._waiting.put(image)
        self._offered += 1

    def cancel(self) -> None:
        """Make the thread end at its next frame."""
        with suppress(Empty):
            while True:
                self._waiting.get_nowait()
        self._waiting.put(None)

    def _run(self, fps: float, model: Path | None, background: np.ndarray | None) -> None:
        try:
            separator = new_separator(self._settings, fps, model)
            if background is not None:
                separator.start_from(background)
            elif model is None:
                self.loading = False
                started = time.perf_counter()
                separator.fit(self._frames())
                self.seconds += time.perf_counter() - started
            self.separator.set_result(separator)
        except Exception as error:
            self.separator.set_exception(error)

    def _frames(self) -> Iterator[np.ndarray]:
        while True:
            started = time.perf_counter()
            if (image := self._waiting.get()) is None:
                raise CancelledError
            self._taken += 1
            self.seconds -= time.perf_counter() - started
            yield image
