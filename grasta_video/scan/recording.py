"""Files that go on from each other, as one timeline with its candidates."""

from bisect import bisect_right
from dataclasses import dataclass, field, replace
from datetime import datetime

from grasta_video.events.event import ROUNDING, Event
from grasta_video.events.joining import joined, shifted
from grasta_video.outputs.review import Section
from grasta_video.scan.job import ScanJob, Scanned
from grasta_video.scan.lead_in import LEAD_IN_SECONDS
from grasta_video.sources.time.clocks import clock_at


@dataclass(frozen=True)
class Part:
    """A file that begins `offset` seconds into its recording, at the time of day `started`."""

    job: ScanJob
    scanned: Scanned
    started: datetime | None
    offset: float = 0.0
    frames_before: int = 0
    candidates: list[Event] = field(default_factory=list)  # that touch it, on its own clock

    def time_of_day(self, time: float) -> datetime | None:
        """At a time on its own clock."""
        changes = ((at, datetime.fromisoformat(shown)) for at, shown in self.scanned.clock_changes)
        return clock_at(self.started, tuple(changes), time)


class Recording:
    """Takes its files in order. A candidate is handed out once no later file can add to it."""

    def __init__(self, first: ScanJob):
        self.section = Section(first.name, camera=first.camera)
        self.parts: list[Part] = []
        self.settled = 0.0  # no candidate is yet to come that begins before this time
        self._open: list[Event] = []

    def add(self, job: ScanJob, scanned: Scanned) -> list[Event]:
        """Take the next file. Returns the candidates that are final, and whose clips can be cut."""
        section, options = self.section, job.options
        part, found = Part(job, scanned, scanned.began), scanned.events(job.folder)
        if self.parts:
            last = self.parts[-1]
            frames = last.frames_before + last.scanned.last_frame
            part = replace(part, offset=section.end, frames_before=frames)
            if scanned.started in (None, last.scanned.started):  # a splitter gives all one date
                part = replace(part, started=self._time_of_day(section.end))
        else:
            section.start = scanned.start
            if scanned.joined:  # to a file that has failed since
                found = list(map(_without_lead_in, found))
        self.parts.append(part)
        section.parts.append(job.name)
        section.end = part.offset + scanned.end
        section.clock = self._clock(section.end)
        placed = (shifted(event, part.offset, part.frames_before) for event in found)
        self._open = joined(self._open, placed, options.merge_gap)
        return self._take(section.end - LEAD_IN_SECONDS - options.merge_gap - options.padding)

    def finish(self) -> list[Event]:
        """The candidates that are left when no file follows."""
        return self._take(float("inf"))

    def so_far(self) -> list[Section]:
        """For the page, until `finish`: the files that are `settled`, and the rest as pending."""
        section, done = self.section, self.part_at(self.settled)
        end, camera = self.parts[done].offset, section.camera
        head = replace(section, end=end, parts=section.parts[:done], pending=not done)
        rest = [Section(name, camera=camera, pending=True) for name in section.parts[done or 1 :]]
        return [replace(head, clock=self._clock(end) if done else None), *rest]

    def part_at(self, time: float) -> int:
        """The place among `parts` of the one that holds a time."""
        return max(bisect_right(self.parts, time + ROUNDING, key=lambda one: one.offset) - 1, 0)

    def _take(self, until: float) -> list[Event]:
        count = next((n for n, one in enumerate(self._open) if one.end >= until), len(self._open))
        final, self._open = self._open[:count], self._open[count:]
        self.settled = min([until, *(one.start for one in self._open)])
        return list(map(self._filed, final))

    def _filed(self, event: Event) -> Event:
        """Give a candidate to the parts that it touches. Returns it with its place in the first."""
        first = self.part_at(event.start)
        touched = self.parts[first : max(self.part_at(event.end - 2 * ROUNDING), first) + 1]
        for part in touched:
            part.candidates.append(shifted(event, -part.offset, -part.frames_before))
        job, place = touched[0].job, max(event.start - touched[0].offset, 0)
        moment = self._time_of_day(event.start)
        return replace(event, file=job.name, place=place, camera=job.camera, time_of_day=moment)

    def _time_of_day(self, time: float) -> datetime | None:
        part = self.parts[self.part_at(time)]
        return part.time_of_day(time - part.offset)

    def _clock(self, end: float) -> tuple[datetime, datetime] | None:
        first, last = self._time_of_day(self.section.start), self._time_of_day(end)
        return (first, last) if first and last else None


def _without_lead_in(event: Event) -> Event:
    first = max(event.first_frame, 1)
    frames = event.last_frame - first + 1
    return replace(event, start=max(event.start, 0), first_frame=first, frames=frames)
