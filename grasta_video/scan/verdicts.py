"""What a scan can say of each video and each still: the rows of files.csv."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from grasta_video.events.event import Event
from grasta_video.labels.kinds import KINDS
from grasta_video.outputs.event_tables import Row, time_text
from grasta_video.outputs.report import INTERRUPTED, printable
from grasta_video.scan.job import Sighting
from grasta_video.scan.recording import Part
from grasta_video.support.tables import guarded

FILE_COLUMNS = ("file", "camera", "time_of_day", "status", "events", "doubtful", "labels")
UNSURE, FAILED, PENDING = "unsure", "failed", "pending"


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """`candidates` touch the file, and are on its own clock. `part` is what it was scanned as.

    Only a file without a `flaw` has been judged whole, and so can be said to hold nothing.
    """

    file: Path
    camera: str = ""
    time_of_day: datetime | None = None
    flaw: str = ""  # UNSURE, FAILED or PENDING
    candidates: tuple[Event, ...] = ()
    sightings: tuple[Sighting, ...] = ()
    part: Part | None = None

    @property
    def status(self) -> str:
        if self.flaw in (FAILED, PENDING) or not self.candidates:
            return self.flaw or "nothing"
        if all(one.doubtful for one in self.candidates):
            return self.flaw or "doubtful"
        return "events"

    def row(self) -> Row:
        """Its entries under `FILE_COLUMNS`."""
        doubtful = sum(one.doubtful for one in self.candidates)
        kinds = {kind for one in self.candidates for kind in one.labels}
        return whereabouts(str(self.file), self.camera, self.time_of_day) | {
            "status": self.status,
            "events": str(len(self.candidates) - doubtful),
            "doubtful": str(doubtful),
            "labels": " ".join(kind for kind in KINDS if kind in kinds),
        }


def whereabouts(file: str, camera: str, moment: datetime | None) -> dict[str, str]:
    """The cells of these three columns."""
    file, camera = guarded(printable(file), "./"), guarded(printable(camera))
    return {"file": file, "camera": camera, "time_of_day": time_text(moment)}


def verdicts(part: Part, files: list[Path]) -> Iterator[Verdict]:
    """One for each of the `files` that a part is made of: a video, or the pictures in a folder."""
    job, scanned = part.job, part.scanned
    flaw = PENDING if scanned.error == INTERRUPTED else FAILED if scanned.error else ""
    if files == [Path(job.name)]:
        spanned = (job.options.start, job.options.end) != (None, None)
        brief = scanned.frames < 2 or scanned.end < job.options.min_duration
        unseen = spanned or brief or scanned.damaged_frames or scanned.unsure
        yield Verdict(
            file=files[0],
            camera=job.camera,
            time_of_day=part.started,
            flaw=flaw or (UNSURE if unseen else ""),
            candidates=tuple(part.candidates),
            sightings=tuple(scanned.sightings),
            part=part,
        )
        return
    touching, unread, unsure = _touching(part), set(scanned.unread), set(scanned.unsure)
    seen: dict[int, list[Sighting]] = {}
    for sighting in scanned.sightings:
        seen.setdefault(sighting[0], []).append(sighting)
    for file in files:
        verdict = Verdict(file=file, camera=job.camera, flaw=flaw or UNSURE, part=part)
        if file.name in scanned.stills:
            number, time = scanned.stills[file.name]
            if number <= scanned.last_frame or not flaw:
                flaws = FAILED if number in unread else UNSURE if number in unsure else ""
                verdict = replace(verdict, flaw=flaws)
            verdict = replace(
                verdict,
                time_of_day=part.time_of_day(time),
                candidates=tuple(touching.get(number, ())),
                sightings=tuple(seen.get(number, ())),
            )
        yield verdict


def _touching(part: Part) -> dict[int, list[Event]]:
    """The candidates by the numbers of the stills that they touch, or whose bursts they do."""
    numbers = [number for number, _ in part.scanned.stills.values()]
    bursts, touching = part.scanned.bursts, dict[int, list[Event]]()
    for event in part.candidates:
        first, last = event.first_frame, event.last_frame
        earliest = bisect_left(bursts, first, key=lambda burst: burst[1])
        for begins, ends in bursts[earliest : bisect_right(bursts, last, key=lambda one: one[0])]:
            first, last = min(first, begins), max(last, ends)
        for number in numbers[bisect_left(numbers, first) : bisect_right(numbers, last)]:
            touching.setdefault(number, []).append(event)
    return touching
