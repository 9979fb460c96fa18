"""Joins the motion that is in no event, yet is worth a glance, into doubtful candidates."""

from collections.abc import Callable
from dataclasses import replace

from grasta_video.events.event import ROUNDING, Event, including, rectangle
from grasta_video.events.motion import REST_SECONDS, SCORE_DIGITS, Lead
from grasta_video.events.options import EventOptions
from grasta_video.sources.base import Frame

Mark = tuple[float, int, int]  # a frame's time, its number, and how many frames there have been

_LONGEST = 60.0  # seconds. Wind may last all day, and a run that is killed loses the open one.
_FRINGE = 1.0  # seconds. So little before or after an event is no candidate, as the event shows it.


class DoubtFinder:
    """`current` is the doubtful candidate that is going on. They are numbered on from `count`.

    `first_from` gives the first of the recent frames from a time on.
    """

    def __init__(
        self, options: EventOptions, period: float, count: int, first_from: Callable[[float], Mark]
    ):
        self.period, self.count, self._first_from = period, count, first_from
        self._gap = max(options.merge_gap, REST_SECONDS)  # what is barely seen is seen fitfully
        self._highest = max(options.min_score - 10**-SCORE_DIGITS, 0)  # even if it was too short
        self._listed_until = self._event_end = self._noticed = float("-inf")
        self._first_seen = 0
        self.current: Event | None = None

    def update(self, frame: Frame, lead: Lead | None, event: Event | None) -> list[Event]:
        """Take a frame, and the event that is open in it. Returns the candidate that has ended."""
        ended, doubt = [], self.current
        if event is not None:
            self._event_end = event.end
            if doubt is not None and event.end > doubt.start + ROUNDING:
                ended = self._give_way(doubt, event)
        elif doubt and (frame.time > doubt.end + self._gap or frame.time > doubt.start + _LONGEST):
            ended = self.finish()
        if lead is not None and frame.time >= self._event_end - ROUNDING:
            self._extend(frame, lead)
        return ended

    def start_of(self, event: Event) -> float:
        """When an event began, if its subject was glimpsed just before its track set out."""
        doubt = self.current
        if doubt is not None and self._noticed < event.start < doubt.start + REST_SECONDS:
            return doubt.start
        return event.start

    def finish(self) -> list[Event]:
        """End the candidate, and return it."""
        doubt, self.current = self.current, None
        if doubt is None or 0 < doubt.end - self._event_end < _FRINGE:
            return []
        self.count += 1
        self._listed_until = doubt.end
        return [replace(doubt, number=self.count)]

    def _give_way(self, doubt: Event, event: Event) -> list[Event]:
        """Keep only what came before an event, which has been dated back."""
        if event.start - doubt.start < _FRINGE:
            self.current = None
        elif doubt.end > event.start:
            last = event.first_frame - 1
            frames = max(doubt.frames - (doubt.last_frame - last), 1)
            self.current = replace(doubt, end=event.start, last_frame=last, frames=frames)
        return self.finish()

    def _extend(self, frame: Frame, lead: Lead) -> None:
        doubt, box = self.current, rectangle(lead.swept)
        if doubt is None:
            since = min(max(lead.since, self._listed_until, self._event_end), frame.time)
            start, first, self._first_seen = self._first_from(since - ROUNDING)
            doubt = Event(start=start, end=start, first_frame=first, last_frame=first, box=box)
            self._noticed = frame.time
        score, reason = min(lead.score, self._highest), doubt.reason
        if lead.object.travelling and doubt.frames:  # most likely an event is about to take over
            score = doubt.score
        elif score >= doubt.score:
            reason = lead.reason
        self.current = replace(
            including(doubt, box, lead.object.area, score),
            end=frame.time + self.period,
            last_frame=frame.number,
            frames=self._first_from(frame.time)[2] - self._first_seen + 1,
            reason=reason,
        )
