"""Trains or loads a separator on a thread, while the camera's frames go on being shown."""

import math
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future
from pathlib import Path
from threading import Thread
from typing import TYPE_CHECKING

import numpy as np

from grasta_video.pipeline.training import new_separator
from grasta_video.separation.settings import Settings
from grasta_video.sources.base import SourceInfo
from grasta_video.sources.pixels import Pixels

if TYPE_CHECKING:
    from grasta_video.pipeline.frame_separator import FrameSeparator

WAITING_PIXELS = 4_000_000  # of frames that wait for the trainer; beyond it, the oldest go
_POLL_SECONDS = 0.005


class TrainingThread:
    """Loads the kernels, then starts from `model` or `background`, or trains on offered frames.

    Set `cancelled` to make it end at its next frame.
    """

    def __init__(
        self,
        settings: Settings,
        info: SourceInfo,
        model: Path | None = None,
        background: np.ndarray | None = None,
    ):
        self.trains = model is None and background is None
        self.loading, self.cancelled = True, False
        self.seconds = 0.0  # of training, less the time spent waiting for frames
        self.separator: Future[FrameSeparator] = Future()
        self._settings, self._taken = settings, 0
        self._room = math.ceil(WAITING_PIXELS / (info.width * info.height))
        self._waiting: deque[Pixels] = deque(maxlen=min(self._room, settings.train_frames))
        arguments = info.fps, model, background
        Thread(target=self._run, args=arguments, name="trainer", daemon=True).start()

    @property
    def status(self) -> str:
        """What it is doing, for the screen."""
        if self.loading:
            return "Loading (the first start takes longest)"
        return f"Training: {self._taken} of {self._settings.train_frames} frames"

    @property
    def busy(self) -> bool:
        """Whether it has no use for a frame just now."""
        room = min(self._room, self._settings.train_frames - self._taken)
        return self.loading or len(self._waiting) >= room

    def offer(self, pixels: Pixels) -> None:
        """Hand over a frame, without waiting."""
        if self.trains and self._taken < self._settings.train_frames:
            self._waiting.append(pixels)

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

    def _frames(self) -> Iterator[Pixels]:
        while not self.cancelled:
            if self._waiting:
                self._taken += 1
                yield self._waiting.popleft()
            else:
                time.sleep(_POLL_SECONDS)
                self.seconds -= _POLL_SECONDS
        raise CancelledError
