"""Getting a subtractor ready on a thread, while the preview goes on."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from threading import Condition, Thread
from typing import TYPE_CHECKING

import numpy as np

from grasta_video.separation.settings import Settings
from grasta_video.training import new_subtractor

if TYPE_CHECKING:
    from grasta_video.separation.subtractor import BackgroundSubtractor

WAITING_BYTES = 100_000_000  # of frames that wait for the trainer; beyond it, the oldest go


class _Cancelled(Exception):
    pass


class Trainer:
    """Loads the kernels, then starts from `model` or `background`, or trains on offered frames."""

    def __init__(
        self, settings: Settings, fps: float, model: Path | None, background: np.ndarray | None
    ):
        self.loading = True
        self.seconds = 0.0  # of training, less the time spent waiting for frames
        self._settings, self._fps, self._model = settings, fps, model
        self._background = background
        self._taken = 0
        self._waiting: deque[np.ndarray] = deque()
        self._changed = Condition()
        self._cancelled = False
        self._outcome: BackgroundSubtractor | Exception | None = None
        Thread(target=self._run, name="trainer", daemon=True).start()

    @property
    def status(self) -> str:
        """What it is doing, for the screen."""
        if self.loading:
            return "Loading (the first start takes longest)"
        return f"Training: {self._taken} of {self._settings.train_frames} frames"

    @property
    def has_enough(self) -> bool:
        """Whether it has been offered all the frames that it needs."""
        with self._changed:
            return self._taken + len(self._waiting) >= self._settings.train_frames

    def offer(self, image: np.ndarray) -> None:
        """Hand over a frame, without waiting."""
        room = min(self._settings.train_frames, 1 + WAITING_BYTES // image.nbytes)
        with self._changed:
            self._waiting.append(image)
            if len(self._waiting) > room:
                self._waiting.popleft()
            self._changed.notify()

    def result(self) -> BackgroundSubtractor | None:
        """The subtractor, once it is ready. Raises what went wrong."""
        if isinstance(self._outcome, Exception):
            raise self._outcome
        return self._outcome

    def cancel(self) -> None:
        """Make the thread end at its next frame."""
        with self._changed:
            self._cancelled = True
            self._changed.notify()

    def _run(self) -> None:
        try:
            from grasta_video.events.detector import compile_kernels

            compile_kernels()
            subtractor = new_subtractor(self._settings, self._fps, self._model)
            if self._background is not None:
                subtractor.start_from(self._background)
            elif self._model is None:
                self.loading = False
                started = time.perf_counter()
                subtractor.fit(self._frames())
                self.seconds += time.perf_counter() - started
            self._outcome = subtractor
        except Exception as error:
            self._outcome = error

    def _frames(self) -> Iterator[np.ndarray]:
        while True:
            started = time.perf_counter()
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._cancelled)
                if self._cancelled:
                    raise _Cancelled
                image = self._waiting.popleft()
                self._taken += 1
            self.seconds -= time.perf_counter() - started
            yield image
