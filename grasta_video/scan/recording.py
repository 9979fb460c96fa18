"""Files that go on from each other, as one timeline with its candidates."""

from bisect import bisect_right
from dataclasses import dataclass, field, replace
from datetime import datetime

from grasta_video.events.event import ROUNDING, Event
from grasta_video.events.joining import joined, shifted
from grasta_video.outputs.review import Section
from grasta_video.scan.job import ScanJob, Scanned, restored
from grasta_video.scan.lead_in import LEAD_IN_SECONDS
from grasta_video.scan.options import ScanOptions
from grasta_video.sources.time.clocks import ClockChanges, clock_at


@dataclass(frozen=True)
class Part:
    """A file that begins `offset` seconds into its recording, at the time of day `started`."""

    name: str
    job: ScanJob
    offset: float
    started: datetime | None
    clock_changes: ClockChanges
    scanned: Scanned
    frames_before: int
    candidates: list[Event] = field(default_factory=list)  # that touch it, on its own clock

    def time_of_day(self, time: float) -> datetime | None:
        """At a time on its own clock."""
        return clock_at(self.started, self.clock_changes, time)


class Recording:
    """Takes its files in order. A candidate is handed out once no later file can add to it."""

    def __init__(self, title: str, camera: str, options: ScanOptions):
        self.section, self._options = Section(title, camera=camera), options
        self.parts: list[Part] = []
        self.settled = 0.0  # no candidate is yet to come that begins before this time
        self._frames = 0
        self._stated: str | None = None  # the time of day that the last file gives
        self._open: list[Event] = []

    def add(self, name: str, job: ScanJob, scanned: Scanned) -> list[Event]:
        """Take the next file. Returns the candidates that are final, and whose clips can be cut."""
        section, offset = self.section, self.section.end
        started = datetime.fromisoformat(scanned.started) if scanned.started else None
        found = [self._placed(restored(entry), job) for entry in scanned.candidates]
        if not self.parts:
            section.start = scanned.start
            if scanned.joined:  # to a file that has failed since
                found = list(map(_without_lead_in, found))
        elif scanned.started in (None, self._stated):  # a splitter gives every part one date
            started = self._time_of_day(self.parts[-1], offset)
        changes = tuple((at, datetime.fromisoformat(shown)) for at, shown in scanned.clock_changes)
        self.parts.append(Part(name, job, offset, started, changes, scanned, self._frames))
        section.parts.append(name)
        section.end, self._stated = offset + scanned.end, scanned.started
        first = self._time_of_day(self.parts[0], section.start)
        last = self._time_of_day(self.parts[-1], section.end)
        section.clock = (first, last) if first and last else None
        self._frames += scanned.last_frame
        self._open = joined(self._open, found, self._options.merge_gap)
        return self._take(
            section.end - LEAD_IN_SECONDS - self._options.merge_gap - self._options.padding
        )

    def finish(self) -> list[Event]:
        """The candidates that are left when no file follows."""
        return self._take(float("inf"))

    def so_far(self) -> list[Section]:
        """For the page, until `finish`: the files that are `settled`, and the rest as pending."""
        section, done = self.section, self.part_at(self.settled)
        first, last = self.parts[0].time_of_day(section.start), self.parts[done].time_of_day(0)
        clock = (first, last) if done and first and last else None
        head = replace(section, end=self.parts[done].offset, parts=section.parts[:done])
        rest = [Section(one.name, camera=head.camera, pending=True) for one in self.parts[done:]]
        return [replace(head, clock=clock, pending=not done), *rest[0 if done else 1 :]]

    def part_at(self, time: float) -> int:
        """The place among `parts` of the one that holds a time."""
        return max(bisect_right(self.parts, time + ROUNDING, key=lambda one: one.offset) - 1, 0)

    def _placed(self, event: Event, job: ScanJob) -> Event:
        """A file's candidate on the timeline, with the whole paths of its files."""
        thumbnail, clip = (
            name and str(job.folder / name) for name in (event.thumbnail, event.clip)
        )
        event = replace(event, thumbnail=thumbnail, clip=clip)
        return shifted(event, self.section.end, self._frames)

    def _take(self, until: float) -> list[Event]:
        count = next((n for n, one in enumerate(self._open) if one.end >= until), len(self._open))
        final, self._open = self._open[:count], self._open[count:]
        self.settled = min([until, *(one.start for one in self._open)])
        for event in final:
            first = self.part_at(event.start)
            last = max(self.part_at(event.end - 2 * ROUNDING), first)
            for part in self.parts[first : last + 1]:
                part.candidates.append(shifted(event, -part.offset, -part.frames_before))
        return list(map(self._in_its_file, final))

    def _in_its_file(self, event: Event) -> Event:
        part = self.parts[self.part_at(event.start)]
        place, time_of_day = max(event.start - part.offset, 0), self._time_of_day(part, event.start)
        return replace(
            event, file=part.name, place=place, camera=self.section.camera, time_of_day=time_of_day
        )

    @staticmethod
    def _time_of_day(part: Part, time: float) -> datetime | None:
        return part.time_of_day(time - part.offset)


def _without_lead_in(event: Event) -> Event:
    first = max(event.first_frame, 1)
    frames = event.last_frame - first + 1
    return replace(event, start=max(event.start, 0), first_frame=first, frames=frames)
