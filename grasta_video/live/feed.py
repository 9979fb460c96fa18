"""Reads a live source's frames on a thread, and catches up with them."""

import math
import statistics
from collections import deque
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from queue import Empty
from time import perf_counter

from grasta_video.sources.base import Source
from grasta_video.sources.camera.address import Address, Request
from grasta_video.sources.camera.frames import Arrivals, LiveFrame
from grasta_video.sources.camera.source import CameraSource
from grasta_video.sources.camera.tape import Tape
from grasta_video.sources.prefetch import Prefetch
from grasta_video.sources.time.span import Span
from grasta_video.support.log import log

IDLE_SECONDS = 0.05  # the longest that a key or a signal waits while no frame comes
WAITING_PIXELS = 6_500_000  # of decoded frames; a camera's other frames wait as packets
# Frames may wait this many seconds, which rides out a moment in which the cores are taken. A reader
# that is later than that is behind, until they wait no longer than the second figure.
GRACE_SECONDS, CAUGHT_UP_SECONDS = 0.3, 0.1
# A reader that is behind takes frames so far apart that it goes at this many times their rate. But
# at the longest step a subject is still tracked, so only a reader that needs the least speed to
# gain any ground goes beyond it.
CATCH_UP_SPEED, LEAST_SPEED, LONGEST_STEP = 4.0, 1.5, 0.2
_TIMED_FRAMES = 9  # the latest, of whose work the median is taken


class Feed:
    """A source that does not wait, and the `tape` that its recordings are made of."""

    can_wait = False  # whether `held` does anything

    def __init__(self, source: Source, first: LiveFrame, tape: Tape, arrivals: Arrivals):
        self._arrivals = arrivals
        self.source, self.first, self.tape = source, first, tape
        self.info = replace(source.info, live=True, triggers=None, file=None)
        self.held = True
        self.lost = False  # whether a connection's last frame has been taken, and none since
        self.ended = False
        self.passed_over = 0  # frames that were decoded, but left out for lack of time

    @classmethod
    def of_camera(cls, address: Address, request: Request) -> "Feed":
        """Open a camera, and wait for its first frame."""
        source = CameraSource(address, request, Span(), paced=True)
        info = source.info
        log.info("%s: %d×%d at %.4g frames a second", info.name, info.width, info.height, info.fps)
        return cls(source, source.first, source.camera.tape, source.arrivals())

    def frames(self) -> Arrivals:
        """Each frame, and None when none comes. One who is behind gets fewer, evenly spread."""
        period, taken, skipped, behind = 1 / self.info.fps, -math.inf, 0, False
        works = deque([0.0] * _TIMED_FRAMES, _TIMED_FRAMES)  # seconds that each frame has cost
        for frame in self._decoded():
            if frame is None:
                yield None
                continue
            began = perf_counter()
            behind = began - frame.captured > (CAUGHT_UP_SECONDS if behind else GRACE_SECONDS)
            work = statistics.median(works)
            step = max(min(CATCH_UP_SPEED * work, LONGEST_STEP - period), LEAST_SPEED * work)
            if behind and frame.time <= taken + step + 1e-3:
                self.passed_over, skipped = self.passed_over + 1, skipped + 1
                continue
            yield replace(frame, skipped=skipped)
            works.append(perf_counter() - began)
            taken, skipped = frame.time, 0

    def elapsed(self) -> float:
        """The `time` that a frame would have now, whether or not frames are coming."""
        return perf_counter() - self.tape.clock.origin

    def close(self) -> None:
        """Ask for no more frames, without waiting."""
        self.source.close()

    def _decoded(self) -> Iterator[LiveFrame | None]:
        room = max(WAITING_PIXELS // math.prod(self.first.size), 2)
        with Prefetch(self._arrivals, room) as arrivals, closing(self):
            while not self.ended:
                try:
                    for frame in arrivals.within(IDLE_SECONDS):
                        self.lost = frame is None
                        yield frame
                    self.ended = True
                except Empty:
                    yield None
