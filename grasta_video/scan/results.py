"""The output folder of a scan, which is made anew each time from what the jobs have found."""

import logging
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from grasta_video.errors import InputError
from grasta_video.events.event import Event
from grasta_video.jobs.records import digest, stamps
from grasta_video.jobs.search import absolute
from grasta_video.outputs.event_tables import COLUMNS, DOUBTFUL_COLUMNS, Row, event_row
from grasta_video.outputs.options import DOUBTFUL_FILE, OUTPUT_FILES
from grasta_video.outputs.report import Report, printable
from grasta_video.outputs.review import Section, write_page
from grasta_video.outputs.saved import video_format
from grasta_video.outputs.video.cuts import Piece, Surveys, cut
from grasta_video.scan.cameras import Found
from grasta_video.scan.crossings import SCAN_CROSSING_COLUMNS, crossings_of
from grasta_video.scan.earlier import link_or_copy
from grasta_video.scan.job import SUMMED, ScanJob, Scanned
from grasta_video.scan.megadetector import write_megadetector
from grasta_video.scan.options import FILES_TABLE, MEGADETECTOR_FILE, ScanOptions
from grasta_video.scan.recording import Recording
from grasta_video.scan.tables import Table
from grasta_video.scan.verdicts import FILE_COLUMNS, PENDING, UNSURE, Verdict, verdicts
from grasta_video.support.files import writing

# Each table's columns, and those that know a row again: they outlast renumbering and a spreadsheet.
_EVENT_KEY = ("file", "frames", "x", "y", "width", "height")
_TABLES = {
    OUTPUT_FILES["events"]: (COLUMNS, _EVENT_KEY),
    DOUBTFUL_FILE: (DOUBTFUL_COLUMNS, _EVENT_KEY),
    OUTPUT_FILES["crossings"]: (SCAN_CROSSING_COLUMNS, ("file", "frame", "line", "id")),
    FILES_TABLE: (FILE_COLUMNS, ("file", "time_of_day")),
}

log = logging.getLogger("grasta_video")


class Results:
    """Takes the files that were `found` in order, numbers their events, and `show`s each one's row.

    Making one reads the owner's notes in the earlier tables, and replaces nothing. The sources that
    have `changed` since then lose theirs.
    """

    def __init__(
        self,
        folder: Path,
        found: Found,
        options: ScanOptions,
        report: Report,
        show: Callable[[Row], None],
        changed: set[Path],
    ):
        self._folder, self._found, self._options = folder, found, options
        self._report, self._show = report, show
        self._waiting = deque((camera, one) for camera, files in found.cameras for one in files)
        self._recordings: list[Recording] = []
        self._recording: Recording | None = None  # the last, until it is finished
        self._surveys = Surveys()
        self._failures = [Section(name) for name in found.failures]
        for section in self._failures:
            _fail(section, found.failures[section.title])
        self._tables = {
            name: Table(folder / name, columns, key, report.warn)
            for name, (columns, key) in _TABLES.items()
            if name in options.files
        }
        self._tables[FILES_TABLE].set_aside(lambda note: absolute(note["file"]) in changed)

    @property
    def sections(self) -> list[Section]:
        """One for each path that gave no file, for each recording, and for each file that waits."""
        pending = (
            Section(str(file), error="not scanned", camera=camera, pending=True)
            for camera, file in self._waiting
        )
        return [*self._failures, *(one.section for one in self._recordings), *pending]

    def add(self, job: ScanJob, scanned: Scanned, *, new: bool) -> None:
        """Take the next file. Only a `new` one's warnings are logged."""
        camera, name = map(str, self._waiting.popleft())
        recording, report = self._recording, self._report
        if recording is None or not scanned.joined:
            self.finish()
            recording = self._recording = Recording(name, camera)
            self._recordings.append(recording)
        for key in SUMMED:
            setattr(report, key, getattr(report, key) + getattr(scanned, key))
        if new:  # the workers compile side by side
            report.compile_seconds = max(report.compile_seconds, scanned.compile_seconds)
        report.extra["separated_frames"] += scanned.separated_frames
        for warning in dict.fromkeys(scanned.hints + scanned.warnings):
            recording.section.warnings.append(text := _named(warning, job, name))
            report.warnings.append(text)
            if new:
                log.warning(printable(text))
        if scanned.error:
            _fail(recording.section, _named(scanned.error, job, name))
        self._publish(recording, recording.add(name, job, scanned))
        if scanned.error or scanned.stills:  # no file goes on from these
            self.finish()

    def finish(self) -> None:
        """End the recording that is under way."""
        recording, self._recording = self._recording, None
        if recording is not None:
            with closing(self._surveys):
                self._publish(recording, recording.finish())

    def write(self, *, last: bool = False) -> None:
        """Replace the tables, the page and the export with what is known by now."""
        sections, judged = self.sections, list(self._verdicts())
        self._report.extra["recordings"] = list(map(_entry, sections))
        found = [row for section in sections for row in section.rows]
        rows = {
            OUTPUT_FILES["events"]: [row for row in found if "reason" not in row],
            DOUBTFUL_FILE: [row for row in found if "reason" in row],
            FILES_TABLE: [verdict.row() for verdict in judged],
        }
        if "crossings" in self._options.save:
            counted = crossings_of(self._recordings)
            rows[OUTPUT_FILES["crossings"]], self._report.extra["lines"] = counted
        for name, table in self._tables.items():
            table.write(rows[name], last=last)
            if last and not any(verdict.flaw == PENDING for verdict in judged):
                table.set_aside_all_but(rows[name])
        if self._recording is not None:
            place = len(self._failures) + len(self._recordings) - 1
            sections[place : place + 1] = self._recording.so_far()
        if "page" in self._options.save:
            write_page(self._folder / OUTPUT_FILES["page"], sections)
        if "megadetector" in self._options.save:
            write_megadetector(self._folder / MEGADETECTOR_FILE, judged, self._found.root)

    def _verdicts(self) -> Iterator[Verdict]:
        files_of = self._found.files_of
        for recording in self._recordings:
            for part in recording.parts:
                for one in verdicts(part, recording.section.camera, files_of(Path(part.name))):
                    settled = part.offset + part.scanned.end <= recording.settled
                    yield one if settled else replace(one, flaw=PENDING)
        for camera, source in self._waiting:
            yield from (Verdict(file=one, camera=camera, flaw=PENDING) for one in files_of(source))
        yield from (Verdict(file=one, flaw=UNSURE) for one in self._found.left_out)

    def _publish(self, recording: Recording, candidates: list[Event]) -> None:
        for kept in candidates:
            kind = "doubtful" if kept.doubtful else "events"
            event = self._options.with_files(replace(kept, number=1 + self._report.extra[kind]))
            if event.thumbnail:
                self._link(kept.thumbnail, event.thumbnail)
            if event.clip and (clip := kept.clip or self._cut(recording, event)):
                self._link(clip, event.clip)
            else:
                event = replace(event, clip="")
            self._report.extra[kind] += 1
            recording.section.rows.append(row := event_row(event))
            if not event.doubtful:
                self._show(row)

    def _link(self, kept: str, name: str) -> None:
        """Give a job's file its name among the results, which changes as events are added."""
        with writing(path := self._folder / name):
            path.parent.mkdir(exist_ok=True)
            link_or_copy(Path(kept), path)

    def _cut(self, recording: Recording, event: Event) -> str:
        """The path of an event's clip, which is cut unless an earlier scan has; "" if it fails."""
        options, section = recording.parts[0].job.options, recording.section
        start = max(event.start - options.padding, section.start)
        stop = min(event.end + options.padding, section.end)
        parts = recording.parts[recording.part_at(start) : recording.part_at(stop) + 1]
        spans = [(round(start - one.offset, 4), round(stop - one.offset, 4)) for one in parts]
        job = parts[0].job
        try:
            files = [*stamps(one.job.source for one in parts)]
            path = job.folder / f"{digest([files, spans, options.copy, options.codec])}.mp4"
            if not path.exists():
                sources = self._surveys.of([one.job.source for one in parts], job.settings.fps)
                pieces = [
                    Piece(source, max(begin, 0), end, max(-begin, 0))
                    for source, (begin, end) in zip(sources, spans, strict=True)
                ]
                clip_format = video_format(options, sources[0].info, self._report)
                cut(partial := path.with_stem("partial"), pieces, clip_format, options.copy)
                partial.replace(path)
        except (InputError, FileNotFoundError) as error:  # the recorder has reused the room
            _fail(section, f"{event.file}: event {event.number} has no clip: {error}")
            return ""
        return str(path)


def _named(message: str, job: ScanJob, name: str) -> str:
    """A worker's message, with the file in it as the user would name it."""
    message = message.replace(str(job.source), name)
    return message if name in message else f"{name}: {message}"


def _fail(section: Section, cause: str) -> None:
    section.error = " ".join(cause.splitlines())
    log.error("Failed: %s", printable(section.error))


def _entry(section: Section) -> dict[str, object]:
    return {
        "files": section.parts or [section.title],
        "seconds": round(section.end - section.start, 3),
        "events": sum(not row.get("reason") for row in section.rows),
        "doubtful": sum(bool(row.get("reason")) for row in section.rows),
        "error": section.error,
    }
