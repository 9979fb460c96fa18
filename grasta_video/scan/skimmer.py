"""Separates few frames while all is quiet, and goes back for the others when something appears.

Turning a frame into BGR and separating it cost more than decoding it does. So quiet
frames wait as they are, and only their brightness is compared, coarsely. A frame that differs is
separated; if it shows something new, so are those that waited, in their order.
"""

import math
import time
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import cv2
import numpy as np

from grasta_video.sources.base import Frame, LazyFrame, SourceInfo
from grasta_video.writers.base import Result
from grasta_video.writers.events import EventsWriter
from grasta_video.writers.objects import ObjectFinder
from grasta_video.writers.options import OutputOptions

if TYPE_CHECKING:
    from grasta_video.separation.subtractor import BackgroundSubtractor

# Seconds. However quiet it is, a frame is separated this often, since a thing may differ from the
# scene in colour alone.
_LONGEST_WAIT = 10.0
_KEPT_SECONDS = 0.5  # of the frames that wait; a change is noticed well within that
_COMPARE_SECONDS = 0.2  # or --min-duration, if that is less
_ALERT_SECONDS = 1.0  # for which every frame is separated after something has appeared
_IDLE_FRAMES = 100  # of quiet, after which leaving frames out is worth a seek to go back for them
_CHANGE = 0.4  # of --threshold: a cell that changes by more may hold a part of something
_NEW_SHARE = 0.5  # of --min-area: so many marked pixels in a new place are something new
_KNOWN_MARGIN = 0.1  # of its size: how far around a known object its pixels may lie


class Skimmer:
    """Feeds a recording to `events`. Without `skip`, it separates every frame."""

    def __init__(
        self,
        subtractor: "BackgroundSubtractor",
        events: EventsWriter,
        options: OutputOptions,
        info: SourceInfo,
        *,
        skip: bool,
    ):
        self._subtractor, self._events, self._info = subtractor, events, info
        self._objects, self._min_area = (
            ObjectFinder(options, info),
            options.least_area(info.width, info.height),
        )
        self._compare_seconds = min(options.min_duration, _COMPARE_SECONDS) - 1e-3
        # The smallest object must fill a cell, wherever it lies.
        self._cell = max(int(math.sqrt(self._min_area) / 1.5), 1)
        self._alert_until = -math.inf if skip else math.inf
        self._waiting: deque[LazyFrame] = deque(maxlen=math.ceil(_KEPT_SECONDS * info.fps))
        self._last: Result | None = None
        self._last_glance: LazyFrame | None = None
        self._coarse: np.ndarray | None = None  # of `_last_glance`, once it has been needed
        self._compared, self._highest_id = -math.inf, 0
        self._reached = 0  # the number of the latest frame that was separated
        self.idle = False  # for so long that the decoder may leave frames out
        self.separated, self.separation_seconds = 0, 0.0

    def read(self, lazy_frames: Iterable[LazyFrame]) -> None:
        """Take all the frames."""
        alert_at = 0
        for glance in lazy_frames:
            if self._last is None or self._events.busy or glance.time < self._alert_until:
                self._pass_on(glance, self._separate(glance))
                alert_at = glance.number
            elif not glance.passed and self._due(glance, self._last):
                self._look(glance)
            else:
                self._waiting.append(glance)
            self.idle = glance.number > alert_at + _IDLE_FRAMES
        if self._waiting:
            self._look(self._waiting.pop())

    def _due(self, glance: LazyFrame, last: Result) -> bool:
        if glance.time - last.frame.time >= _LONGEST_WAIT:
            return True
        if glance.time - self._compared < self._compare_seconds:
            return False
        assert self._last_glance is not None
        if self._coarse is None:
            self._coarse = self._cells(self._last_glance)
        self._compared = glance.time
        cells = self._cells(glance)
        if cells.shape != self._coarse.shape:  # only one of the two had a plane
            return True
        return cv2.norm(cells, self._coarse, cv2.NORM_INF) > _CHANGE * self._subtractor.threshold

    def _cells(self, glance: LazyFrame) -> np.ndarray:
        """The frame, coarsely. Each cell is the mean of its middle four pixels."""
        picture = glance.plane() if glance.plane else glance.image()
        size = [max(side // self._cell, 1) for side in (self._info.width, self._info.height)]
        return cv2.resize(picture, size, interpolation=cv2.INTER_LINEAR)

    def _look(self, glance: LazyFrame) -> None:
        """Separate a frame ahead of those that wait, and those too if it shows something new."""
        waiting = list(self._waiting)
        self._waiting.clear()
        result = self._separate(glance)
        assert self._last is not None
        # What was at rest may be setting off, which shows first within its own box.
        stirs = _ALERT_SECONDS < glance.time - self._last.frame.time < _LONGEST_WAIT
        if (stirs and self._last.objects) or self._shows_more(result.mask):
            self._alert_until = glance.time + _ALERT_SECONDS
            for earlier in waiting:
                self._pass_on(earlier, self._separate(earlier))
            self._pass_on(glance, result)
        else:
            self._pass_on(glance, result)

    def _shows_more(self, mask: np.ndarray) -> bool:
        """Whether enough is marked away from the objects that were there before."""
        assert self._last is not None
        scale = len(mask) / self._info.height
        enough = max(_NEW_SHARE * self._min_area * scale**2, 1)
        if cv2.countNonZero(mask) < enough:
            return False
        mask = mask.copy()
        for one in self._last.objects:
            x, y, width, height = one.box
            margin = _KNOWN_MARGIN * max(width, height)
            corners = (x - margin, y - margin), (x + width + margin, y + height + margin)
            near, far = ([round(scale * place) for place in corner] for corner in corners)
            cv2.rectangle(mask, near, far, 0, cv2.FILLED)
        return cv2.countNonZero(mask) >= enough

    def _separate(self, glance: LazyFrame) -> Result:
        frame = Frame(glance.number, glance.time, glance.image())
        # The model is told of each frame's time once, though it may be shown a frame out of turn.
        self._subtractor.skip(max(glance.number - self._reached - 1, 0) if self._reached else 0)
        self._reached = max(self._reached, glance.number)
        started = time.perf_counter()
        mask = self._subtractor.apply(frame.image)
        self.separation_seconds += time.perf_counter() - started
        self.separated += 1
        return Result(frame, mask)

    def _pass_on(self, glance: LazyFrame, result: Result) -> None:
        skipped = glance.number - self._last.frame.number - 1 if self._last else 0
        self._last = result = self._objects.add_to(replace(result, skipped=skipped))
        self._last_glance, self._coarse, self._compared = glance, None, glance.time
        if (highest := max((one.id for one in result.objects), default=0)) > self._highest_id:
            self._highest_id = highest
            self._alert_until = max(self._alert_until, glance.time + _ALERT_SECONDS)
        self._events.write(result)
