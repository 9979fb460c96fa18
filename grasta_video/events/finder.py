"""From what the tracker saw in each frame to events: when and where something travelled."""

from collections import deque

from grasta_video.events.candidate import ROUNDING, Event
from grasta_video.events.doubtful import DoubtFinder, Mark
from grasta_video.events.motion import LOOK_BACK, Motion
from grasta_video.events.options import EventOptions
from grasta_video.sources.base import Frame


class EventFinder:
    """Travel becomes an event after `min_duration`, and lasts until a `merge_gap` of none.

    Something is known to travel only once it has gone some way, so an event is dated back to when
    it set out. `current` is the event, or the motion that may yet become one. Events are numbered
    on from `count`, and the candidates of `doubts` from `doubtful`.
    """

    def __init__(self, options: EventOptions, period: float, count: int = 0, doubtful: int = 0):
        self._options, self._period, self.count = options, period, count
        self._recent: deque[Mark] = deque()
        self._seen = self._first_seen = 0
        self._moving = self._paused = False
        self.current: Event | None = None
        self.doubts = DoubtFinder(options, period, doubtful, self._first_from)

    def lasted(self, seconds: float) -> bool:
        """Whether an event has been going on for this long."""
        event = self.current
        return event is not None and event.number > 0 and event.end - event.start >= seconds

    def update(self, frame: Frame, motion: Motion, skipped: int = 0) -> list[Event]:
        """Take a frame, after `skipped` others. Returns the candidates that have ended."""
        ended: list[Event] = []
        event = self.current
        if event is not None and event.number:
            gap = self._options.merge_gap + ROUNDING
            # A frame lasts until the next, unless the source paused between them.
            if self._moving and frame.time - event.end <= max(gap, self._period):
                event.end = frame.time
                event.last_frame, event.frames = event.last_frame + skipped, event.frames + skipped
            if not self._goes_on(event, frame.time, motion):
                ended = self._end()
        self._seen += 1 + skipped
        self._recent.append((frame.time, frame.number, self._seen))
        while self._recent[0][0] < frame.time - LOOK_BACK - ROUNDING:
            self._recent.popleft()
        self._moving, self._paused = motion.since is not None, motion.paused
        if self.current is None or not self.current.number:
            self._propose(motion)
        if self._moving:
            self._extend(frame, motion)
        counting = self.current if self.current is not None and self.current.number else None
        return ended + self.doubts.update(frame, motion.lead, counting)

    def finish(self) -> list[Event]:
        """End whatever is going on, and return the candidates among it."""
        return self._end() + self.doubts.finish()

    def _first_from(self, time: float) -> Mark:
        return next(one for one in self._recent if one[0] >= time)

    def _end(self) -> list[Event]:
        event, self.current = self.current, None
        if event is None or not event.number:
            return []
        while self._recent and self._recent[0][0] < event.end - ROUNDING:
            self._recent.popleft()  # the next event may not be dated back into this one
        return [event]

    def _goes_on(self, event: Event, time: float, motion: Motion) -> bool:
        limit = event.end + self._options.merge_gap + ROUNDING
        if time <= limit:
            return True
        if time - self._recent[-1][0] > self._options.merge_gap + self._period + LOOK_BACK:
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
        start, number, self._first_seen = self._first_from(since)
        self.current = Event(start, start, number, number, motion.swept or (0, 0, 0, 0))

    def _extend(self, frame: Frame, motion: Motion) -> None:
        event = self.current
        assert event is not None and motion.swept is not None
        event.end, event.last_frame = frame.time + self._period, frame.number
        score = motion.lead.score if motion.lead else 0.0  # a traveller has had at least the least
        areas = (one.area for one in motion.objects if one.travelling)
        event.include(motion.swept, max(areas, default=0), max(score, self._options.min_score))
        if not event.number and event.end - event.start >= self._options.min_duration - ROUNDING:
            self.count += 1
            event.number = self.count
            first = self._first_from(self.doubts.start_of(event))
            event.start, event.first_frame, self._first_seen = first
        event.frames = self._seen - self._first_seen + 1
