"""From what the tracker saw in each frame to events: when and where something travelled."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

from grasta_video.events.doubtful import DoubtFinder, Mark
from grasta_video.events.event import ROUNDING, Event, including, rectangle
from grasta_video.events.motion import LOOK_BACK, Motion
from grasta_video.events.options import EventOptions
from grasta_video.sources.base import Frame


class EventFinder:
    """Travel becomes an event after `min_duration`, and lasts until a `merge_gap` of none.

    Something is known to travel only once it has gone some way, so an event is dated back to when
    it set out. `current` is the event, or the motion that may yet become one. Events are numbered
    on from `count`, and the candidates of `doubts` from `doubtful`. `describe` adds to each, once
    it has its number, what only the caller knows, such as its file.
    """

    def __init__(
        self,
        options: EventOptions,
        period: float,
        count: int = 0,
        doubtful: int = 0,
        describe: Callable[[Event], Event] = lambda event: event,
    ):
        self._options, self.period, self.count = options, period, count
        self._describe = describe
        self._recent: deque[Mark] = deque()
        self._seen = self._first_seen = 0
        self._moving = self._paused = False
        self.current: Event | None = None
        self.doubts = DoubtFinder(options, period, doubtful, self._first_from)

    @property
    def event(self) -> Event | None:
        """`current`, if it is sure."""
        return self.current if self.current is not None and self.current.number else None

    def update(self, frame: Frame, motion: Motion) -> list[Event]:
        """Take the next frame. Returns the candidates that have ended."""
        ended: list[Event] = []
        if (event := self.event) is not None:
            gap = self._options.merge_gap + ROUNDING
            # A frame lasts until the next, unless the source paused between them.
            if self._moving and frame.time - event.end <= max(gap, self.period):
                last, frames = event.last_frame + frame.skipped, event.frames + frame.skipped
                self.current = event = replace(
                    event, end=frame.time, last_frame=last, frames=frames
                )
            if not self._goes_on(event, frame.time, motion):
                ended = self._end()
        self._seen += 1 + frame.skipped
        self._recent.append((frame.time, frame.number, self._seen))
        while self._recent[0][0] < frame.time - LOOK_BACK - ROUNDING:
            self._recent.popleft()
        self._moving, self._paused = motion.since is not None, motion.paused
        if self.event is None:
            self._propose(motion)
        if self._moving:
            self._extend(frame, motion)
        return [*ended, *map(self._describe, self.doubts.update(frame, motion.lead, self.event))]

    def finish(self) -> list[Event]:
        """End whatever is going on, and return the candidates among it."""
        return [*self._end(), *map(self._describe, self.doubts.finish())]

    def promote(self, candidate: Event) -> Event:
        """Number the doubtful candidate that has just ended as the next event."""
        self.count, self.doubts.count = self.count + 1, self.doubts.count - 1
        return self._describe(replace(candidate, number=self.count))

    def _first_from(self, time: float) -> Mark:
        return next(one for one in self._recent if one[0] >= time)

    def _end(self) -> list[Event]:
        event, self.current = self.event, None
        if event is None:
            return []
        while self._recent and self._recent[0][0] < event.end - ROUNDING:
            self._recent.popleft()  # the next event may not be dated back into this one
        return [event]

    def _goes_on(self, event: Event, time: float, motion: Motion) -> bool:
        limit = event.end + self._options.merge_gap + ROUNDING
        if time <= limit:
            return True
        if time - self._recent[-1][0] > self._options.merge_gap + self.period + LOOK_BACK:
            return False  # the source paused
        starts = (motion.since, motion.tentative_since)
        waited_for = motion.paused and self._paused
        return waited_for or any(start is not None and start <= limit for start in starts)

    def _propose(self, motion: Motion) -> None:
        """Make `current` the motion that does not count yet, if there is any."""
        since = motion.tentative_since if motion.since is None else motion.since
        if since is None:
            self.current = None
            return
        start, first, self._first_seen = self._first_from(since)
        box = rectangle(motion.swept or (0, 0, 0, 0))
        self.current = Event(start=start, end=start, first_frame=first, last_frame=first, box=box)

    def _extend(self, frame: Frame, motion: Motion) -> None:
        assert self.current is not None and motion.swept is not None
        score = motion.lead.score if motion.lead else 0.0  # a traveller has had at least the least
        score, end = max(score, self._options.min_score), frame.time + self.period
        area = max((one.area for one in motion.objects if one.travelling), default=0)
        event = including(self.current, rectangle(motion.swept), area, score)
        if not event.number and end - event.start >= self._options.min_duration - ROUNDING:
            self.count += 1
            start, first, self._first_seen = self._first_from(self.doubts.start_of(event))
            event = replace(event, number=self.count, start=start, first_frame=first)
            event = self._describe(event)
        frames = self._seen - self._first_seen + 1
        self.current = replace(event, end=end, last_frame=frame.number, frames=frames)
