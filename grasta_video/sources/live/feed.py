"""A source that runs by itself and keeps only its newest frame."""

import threading
from dataclasses import dataclass
from typing import Self

import numpy as np

CLOSE_SECONDS = 0.5  # the longest wait for a reader that may be stuck in a driver


@dataclass(frozen=True, eq=False)
class LiveFrame:
    """`number` counts from 1, dropped frames included, and `time` is seconds since the first.

    `captured` is `time.perf_counter()` at the moment when the frame was decoded.
    """

    number: int
    time: float
    image: np.ndarray
    captured: float


class Feed:
    """Runs `_produce` in a thread. A frame that is not taken before the next one comes is lost."""

    def __init__(self, name: str):
        self.name = name
        self.fps: float | None = None  # None until it is stated or measured
        self.trouble: str | None = None  # why no frames are coming just now
        self.reconnects = 0
        self.warnings: list[str] = []
        self._stop = threading.Event()
        self._changed = threading.Condition()
        self._newest: LiveFrame | None = None
        self._over = False
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._run, name="feed", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._thread.join(CLOSE_SECONDS)

    @property
    def ended(self) -> bool:
        """Whether the source has come to its end, and its last frame has been taken."""
        with self._changed:
            return self._over and self._newest is None and self._error is None

    def take(self, timeout: float) -> LiveFrame | None:
        """The newest frame not yet taken, or None after `timeout` seconds. Raises what ended it."""
        with self._changed:
            self._changed.wait_for(lambda: self._newest or self._over, timeout)
            frame, self._newest = self._newest, None
            if frame is None and self._error is not None:
                raise self._error
            return frame

    def hold(self, held: bool) -> None:
        """Ask the source to wait, or to go on. A camera cannot wait."""

    def _produce(self) -> None:
        raise NotImplementedError

    def _offer(self, frame: LiveFrame) -> None:
        with self._changed:
            self._newest = frame
            self._changed.notify()

    def _run(self) -> None:
        error = None
        try:
            self._produce()
        except Exception as raised:
            error = raised
        with self._changed:
            self._over, self._error = True, error
            self._changed.notify()
