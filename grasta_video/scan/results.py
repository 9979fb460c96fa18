"""The output folder of a scan, which is made anew each time from what the jobs have found."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from grasta_video.errors import InputError
from grasta_video.events.event import Event
from grasta_video.jobs.records import digest, stamps
from grasta_video.outputs.crossings import CROSSING_COLUMNS, crossing_row, no_crossings
from grasta_video.outputs.event_tables import COLUMNS, DOUBTFUL_COLUMNS, Row, event_row
from grasta_video.outputs.folder import OutputFolder
from grasta_video.outputs.options import DOUBTFUL_FILE, OUTPUT_FILES
from grasta_video.outputs.report import Report, printable
from grasta_video.outputs.review import Section, write_page
from grasta_video.outputs.saved import video_format
from grasta_video.outputs.video.cuts import Piece, Surveys, cut
from grasta_video.scan.cameras import Found
from grasta_video.scan.earlier import has_changed, keep_earlier, link_or_copy
from grasta_video.scan.job import FILES_TABLE, SUMMED, ScanJob, Scanned, ScanOptions
from grasta_video.scan.megadetector import write_megadetector
from grasta_video.scan.recording import Part, Recording
from grasta_video.scan.tables import Table
from grasta_video.scan.verdicts import FILE_COLUMNS, PENDING, UNSURE, Verdict, verdicts, whereabouts
from grasta_video.support.files import absolute
from grasta_video.support.log import log
from grasta_video.tracking.lines import Crossing

_CROSSING_COLUMNS = (*CROSSING_COLUMNS, "file", "camera", "time_of_day")
# Each table's columns, and those that know a row again: they outlast renumbering and a spreadsheet.
_EVENT_KEY = ("file", "frames", "x", "y", "width", "height")
_TABLES = {
    OUTPUT_FILES["events"]: (COLUMNS, _EVENT_KEY),
    DOUBTFUL_FILE: (DOUBTFUL_COLUMNS, _EVENT_KEY),
    OUTPUT_FILES["crossings"]: (_CROSSING_COLUMNS, ("file", "frame", "line", "id")),
    FILES_TABLE: (FILE_COLUMNS, ("file", "time_of_day")),
}


class Results:
    """Takes the outcomes of the jobs in order, numbers their events, and `show`s each one's row.

    Making one clears the folder, once all that cannot be made again is safe: the results of footage
    that is gone, and the owner's notes in the tables. A source that has changed loses its notes.
    """

    def __init__(
        self,
        folder: OutputFolder,
        found: Found,
        jobs: list[ScanJob],
        options: ScanOptions,
        report: Report,
        show: Callable[[Row], None],
    ):
        self._folder, self._found, self._options = folder.path, found, options
        self.report, self.waiting = report, deque(jobs)
        self._show, self._shown = show, 0
        self._recordings: list[Recording] = []
        self._recording: Recording | None = None  # the last, until it is finished
        self._surveys = Surveys()
        report.extra.update(events=0, doubtful=0, separated_frames=0, files_done_earlier=0)
        report.extra["recordings"] = []  # by which a later scan knows this one
        changed = {job.source for job in jobs if has_changed(job, folder.earlier)}
        kept = keep_earlier(folder, {job.source for job in jobs} - changed)
        report.warn(*map(printable, found.warnings + kept))
        self._failures = [_failed(Section(path), cause) for path, cause in found.failures.items()]
        self._tables = {
            name: Table(folder.path / name, columns, key, report.warn)
            for name, (columns, key) in _TABLES.items()
            if name in options.files
        }
        self._tables[FILES_TABLE].set_aside(lambda note: absolute(note["file"]) in changed)
        folder.start(report)

    @property
    def sections(self) -> list[Section]:
        """One for each path that gave no file, for each recording, and for each file that waits."""
        pending = (
            Section(job.name, error="not scanned", camera=job.camera, pending=True)
            for job in self.waiting
        )
        return [*self._failures, *(one.section for one in self._recordings), *pending]

    def add(self, scanned: Scanned, *, new: bool) -> None:
        """Take the outcome of the first `waiting` job. Only a `new` one's warnings are logged."""
        job, recording, report = self.waiting.popleft(), self._recording, self.report
        if recording is None or not scanned.joined:
            self.finish()
            recording = self._recording = Recording(job)
            self._recordings.append(recording)
        for key in SUMMED:
            setattr(report, key, getattr(report, key) + getattr(scanned, key))
        if new:  # the workers compile side by side
            report.compile_seconds = max(report.compile_seconds, scanned.compile_seconds)
        report.extra["separated_frames"] += scanned.separated_frames
        report.extra["files_done_earlier"] += not new
        for warning in dict.fromkeys(scanned.hints + scanned.warnings):
            recording.section.warnings.append(text := _named(warning, job))
            report.warnings.append(text)
            if new:
                log.warning(printable(text))
        if scanned.error:
            _failed(recording.section, _named(scanned.error, job))
        self._publish(recording, recording.add(job, scanned))
        if scanned.error or scanned.stills:  # no file goes on from these
            self.finish()

    def show_once(self, event: Event) -> None:
        """Show an event, unless that has been done while its file was being scanned."""
        if event.number > self._shown and not event.doubtful:
            self._shown = event.number
            self._show(event_row(event))

    def finish(self) -> None:
        """End the recording that is under way."""
        recording, self._recording = self._recording, None
        if recording is not None:
            with closing(self._surveys):
                self._publish(recording, recording.finish())

    def write(self, *, last: bool = False) -> None:
        """Replace the tables, the page and the export with what is known by now."""
        sections, judged = self.sections, list(self._verdicts())
        self.report.extra["recordings"] = list(map(_entry, sections))
        found = [row for section in sections for row in section.rows]
        rows = {
            OUTPUT_FILES["events"]: [row for row in found if "reason" not in row],
            DOUBTFUL_FILE: [row for row in found if "reason" in row],
            FILES_TABLE: [verdict.row() for verdict in judged],
        }
        if "crossings" in self._options.save:
            counted = _crossings(part for one in self._recordings for part in one.parts)
            rows[OUTPUT_FILES["crossings"]], self.report.extra["lines"] = counted
        whole = not any(verdict.flaw == PENDING for verdict in judged)
        for name, table in self._tables.items():
            table.write(rows[name], last=last, whole=whole)
        if self._recording is not None:
            place = len(self._failures) + len(self._recordings) - 1
            sections[place : place + 1] = self._recording.so_far()
        paths = {name: self._folder / self._options.choices[name] for name in self._options.save}
        if "page" in paths:
            write_page(paths["page"], sections)
        if "megadetector" in paths:
            write_megadetector(paths["megadetector"], judged, self._found.root)

    def _verdicts(self) -> Iterator[Verdict]:
        files = self._found.files
        for recording in self._recordings:
            for part in recording.parts:
                settled = part.offset + part.scanned.end <= recording.settled
                for one in verdicts(part, files[Path(part.job.name)]):
                    yield one if settled else replace(one, flaw=PENDING)
        for job in self.waiting:
            for file in files[Path(job.name)]:
                yield Verdict(file=file, camera=job.camera, flaw=PENDING)
        yield from (Verdict(file=one, flaw=UNSURE) for one in self._found.left_out)

    def _publish(self, recording: Recording, candidates: list[Event]) -> None:
        """Number them, and give the jobs' files their names among the results."""
        for kept in candidates:
            kind = "doubtful" if kept.doubtful else "events"
            event = self._options.with_files(replace(kept, number=1 + self.report.extra[kind]))
            if event.thumbnail:
                link_or_copy(Path(kept.thumbnail), self._folder / event.thumbnail)
            if event.clip and (clip := kept.clip or self._cut(recording, event)):
                link_or_copy(Path(clip), self._folder / event.clip)
            else:
                event = replace(event, clip="")
            self.report.extra[kind] += 1
            recording.section.rows.append(event_row(event))
            self.show_once(event)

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
                clip_format = video_format(options, sources[0].info, self.report)
                cut(partial := path.with_stem("partial"), pieces, clip_format, options.copy)
                partial.replace(path)
        except (InputError, FileNotFoundError) as error:  # the recorder has reused the room
            _failed(section, f"{event.file}: event {event.number} has no clip: {error}")
            return ""
        return str(path)


def _named(message: str, job: ScanJob) -> str:
    """A worker's message, with the file in it as the user would name it."""
    message = message.replace(str(job.source), job.name)
    return message if job.name in message else f"{job.name}: {message}"


def _failed(section: Section, cause: str) -> Section:
    section.error = " ".join(cause.splitlines())
    log.error("Failed: %s", printable(section.error))
    return section


def _crossings(parts: Iterable[Part]) -> tuple[list[Row], list[dict[str, Any]]]:
    """The rows of crossings.csv, and the report's `lines`, which are summed by camera."""
    rows, totals = list[Row](), dict[str, list[dict[str, Any]]]()
    for part in parts:
        lines = totals.setdefault(part.job.camera, no_crossings(part.job.options.lines))
        for number, time, line, direction, identity in part.scanned.crossings:
            lines[line - 1][direction] += 1
            row = crossing_row(number, time, Crossing(line, direction, identity))
            rows.append(row | whereabouts(part.job.name, part.job.camera, part.time_of_day(time)))
    return rows, [one | {"camera": camera} for camera, lines in totals.items() for one in lines]


def _entry(section: Section) -> dict[str, object]:
    return {
        "files": section.parts or [section.title],
        "seconds": round(section.end - section.start, 3),
        "events": sum(not row.get("reason") for row in section.rows),
        "doubtful": sum(bool(row.get("reason")) for row in section.rows),
        "error": section.error,
    }
