"""The base of all live sources: a thread that reads frames, and keeps only the newest."""

import threading
from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

from grasta_video.sources.base import Frame

CLOSE_SECONDS = 0.5  # the longest wait for a reader that may be stuck in a driver
# Frames may wait this long, and fill this much. That rides out a burst from the network, or a
# moment in which the cores are taken; a reader that is slower than this is really behind.
GRACE_SECONDS, GRACE_BYTES = 0.3, 100_000_000


@dataclass(frozen=True, eq=False)
class LiveFrame(Frame):
    """A frame from a feed. Dropped frames leave gaps in `number`."""

    captured: float  # `time.perf_counter()` when the frame came out of the decoder


class Feed(ABC):
    """Runs `_produce` in a thread. A reader that falls behind is moved on to the newest frame."""

    can_wait = False  # whether `hold` does anything

    def __init__(self, name: str):
        self.name = name
        self.fps: float | None = None  # None until it is stated or measured
        self.trouble: str | None = None  # why no frames are coming just now
        self.pixel_aspect = Fraction(1)
        self.dropped = self.reconnects = self.damaged_frames = 0
        self.complete = True  # False if a file ends well short
        self.warnings: list[str] = []
        self._stop = threading.Event()
        self._changed = threading.Condition()
        self._waiting: deque[LiveFrame] = deque()
        self._over = False
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._run, name="feed", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()
        self._thread.join(CLOSE_SECONDS)

    def stop(self) -> None:
        """Ask for no more frames, without waiting."""
        self._stop.set()

    @property
    def ended(self) -> bool:
        """Whether the source has come to its end, and its last frame has been taken."""
        with self._changed:
            return self._over and not self._waiting and self._error is None

    def take(self, timeout: float) -> LiveFrame | None:
        """The next frame, or None after `timeout` seconds. Raises what ended it."""
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._over, timeout)
            frame = self._waiting.popleft() if self._waiting else None
            if frame is None and self._error is not None:
                raise self._error
            return frame

    def hold(self, held: bool) -> None:  # noqa: B027
        """Pause or resume a source that `can_wait`."""

    @abstractmethod
    def elapsed(self) -> float:
        """The `time` that a frame would have now, whether or not frames are coming."""

    @abstractmethod
    def _produce(self) -> None:
        """Offer frames until there are no more, or `_stop` is set."""

    def _offer(self, frame: LiveFrame) -> None:
        with self._changed:
            waiting = self._waiting
            late = waiting and frame.captured - waiting[0].captured > GRACE_SECONDS
            if late or len(waiting) * frame.image.nbytes > GRACE_BYTES:
                self.dropped += len(waiting)
                waiting.clear()
            waiting.append(frame)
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
