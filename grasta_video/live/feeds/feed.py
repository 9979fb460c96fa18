"""The base of all live sources: a thread that reads frames, and catching up with them."""

import math
import statistics
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from dataclasses import replace
from fractions import Fraction
from typing import Self

from grasta_video.sources.camera.frames import LiveFrame
from grasta_video.support.ranges import DEFAULT_FPS

CLOSE_SECONDS = 0.6  # the longest wait for a reader that may be stuck in a driver
WAITING_PIXELS = 12_000_000  # of decoded frames; a camera's other frames wait as packets
# Frames may wait this many seconds, which rides out a moment in which the cores are taken. A reader
# that is later than that is behind, until they wait no longer than the second figure.
GRACE_SECONDS, CAUGHT_UP_SECONDS = 0.3, 0.1
# A reader that is behind takes frames so far apart that it goes at this many times their rate. But
# at the longest step a subject is still tracked, so only a reader that needs the least speed to
# gain any ground goes beyond it.
CATCH_UP_SPEED, LEAST_SPEED, LONGEST_STEP = 4.0, 1.5, 0.2
_TIMED_FRAMES = 9  # the latest, of whose work the median is taken


class Feed(ABC):
    """Runs `_produce` in a thread. A reader that is behind gets fewer frames, evenly spread."""

    can_wait = False  # whether `hold` does anything

    def __init__(self, name: str):
        self.name = name
        self.fps: float | None = None  # None until it is stated or measured
        self.pixel_aspect = Fraction(1)
        self.damaged_frames = self._dropped = self._skipped = 0
        self.complete = True  # False if a file ends well short
        self.warnings: list[str] = []
        self._stop = threading.Event()
        self._changed = threading.Condition()
        self._waiting: deque[LiveFrame] = deque()
        self._over = self._behind = False
        self._taken_time = -math.inf
        self._taken_at: float | None = None  # when the reader left with that frame
        self._work = deque([0.0] * _TIMED_FRAMES, _TIMED_FRAMES)  # seconds until it came back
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
        with self._changed:
            self._changed.notify_all()

    @property
    def trouble(self) -> str | None:
        """Why no frames are coming just now."""
        return None

    @property
    def reconnects(self) -> int:
        """How often the source has come back."""
        return 0

    @property
    def dropped(self) -> int:
        """How many frames have been left out, for lack of time."""
        return self._dropped

    @property
    def ended(self) -> bool:
        """Whether the source has come to its end, and its last frame has been taken."""
        with self._changed:
            return self._over and not self._waiting and self._error is None

    def take(self, timeout: float) -> LiveFrame | None:
        """The next frame, or None after `timeout` seconds. Raises what ended it."""
        if self._taken_at is not None:
            self._work.append(time.perf_counter() - self._taken_at)
            self._taken_at = None
        with self._changed:
            while self._changed.wait_for(lambda: self._waiting or self._over, timeout):
                if not self._waiting:
                    break
                frame = self._waiting.popleft()
                self._changed.notify_all()
                if self._is_needed(frame):
                    self._taken_time, self._taken_at = frame.time, time.perf_counter()
                    skipped, self._skipped = self._skipped, 0
                    return replace(frame, skipped=skipped) if skipped else frame
                self._dropped, self._skipped = self._dropped + 1, self._skipped + 1
            if self._error is not None:
                raise self._error
            return None

    def hold(self, held: bool) -> None:  # noqa: B027
        """Pause or resume a source that `can_wait`."""

    @abstractmethod
    def elapsed(self) -> float:
        """The `time` that a frame would have now, whether or not frames are coming."""

    @abstractmethod
    def _produce(self) -> None:
        """Offer frames until there are no more, or `_stop` is set."""

    def _is_needed(self, frame: LiveFrame) -> bool:
        waited = time.perf_counter() - frame.captured
        self._behind = waited > (CAUGHT_UP_SECONDS if self._behind else GRACE_SECONDS)
        if not self._behind:
            return True
        work, period = statistics.median(self._work), 1 / (self.fps or DEFAULT_FPS)
        step = max(min(CATCH_UP_SPEED * work + period, LONGEST_STEP), LEAST_SPEED * work + period)
        return frame.time + period > self._taken_time + step + 1e-3  # the next one will not do

    def _offer(self, frame: LiveFrame) -> None:
        """Hand over a frame, once there is room for it."""
        room = max(WAITING_PIXELS // math.prod(frame.size), 2)
        with self._changed:
            self._changed.wait_for(lambda: len(self._waiting) < room or self._stop.is_set())
            self._waiting.append(frame)
            self._changed.notify_all()

    def _run(self) -> None:
        error = None
        try:
            self._produce()
        except Exception as raised:
            error = raised
        with self._changed:
            self._over, self._error = True, error
            self._changed.notify_all()
