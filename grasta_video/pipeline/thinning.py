"""Leaves out frames within an event that is already sure, where only events are wanted.

Frames are left out only after one in which something travels, and `EventFinder` makes that frame
last until the next. So they all lie within the event. Its end may come one step late, and its box
and peak are known from fewer frames.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from grasta_video.events.motion import REST_SECONDS, Motion
from grasta_video.events.options import EventOptions
from grasta_video.sources.base import Frame, LazyFrame, SourceInfo

_PIXEL_RATE = 1e7  # pixels a second that are separated in any case, as small frames cost little
_LONGEST_STEP = 0.21  # seconds; longer steps save little, as the model then learns more in each


class Thinner:
    """Chooses the frames to separate. `note` must be told of each, by any thread.

    `catch_up` waits until it has been told of all so far. So the choice does not depend on timing.
    """

    def __init__(self, info: SourceInfo, options: EventOptions, catch_up: Callable[[], None]):
        self._period, self._catch_up = 1 / info.fps, catch_up
        affordable = info.width * info.height / _PIXEL_RATE
        self._step = min(affordable, _LONGEST_STEP, options.merge_gap / 2)
        self._sure_after = options.min_duration + REST_SECONDS
        self._travel_since = math.inf  # from when something has travelled in every frame

    def frames(self, every: Iterable[LazyFrame]) -> Iterator[Frame]:
        """The frames to separate, among them the first and the last."""
        held, passed, due = None, 0, -math.inf
        for frame in every:
            held, passed = replace(frame, skipped=frame.skipped + passed), 0
            if frame.time + self._period <= due:  # the next one will do
                passed = held.skipped + 1
                continue
            yield held.converted()
            due = frame.time + self._step * self._sure(frame.time)
        if held is not None and passed:
            yield held.converted()

    def note(self, time: float, motion: Motion | None) -> None:
        """Take what a frame has shown."""
        travel = motion is not None and motion.since is not None
        self._travel_since = min(self._travel_since, time) if travel else math.inf

    def _sure(self, time: float) -> bool:
        if self._step < 2 * self._period or time - self._travel_since < self._sure_after:
            return False
        self._catch_up()
        return time - self._travel_since >= self._sure_after
