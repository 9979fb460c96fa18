"""The output folder of a scan, which is made anew each time from what the jobs have found."""

import logging
import os
import shutil
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from grasta_video.errors import InputError
from grasta_video.events.event import Event
from grasta_video.jobs.records import digest, stamps
from grasta_video.outputs.event_tables import EventTables, Row, event_row
from grasta_video.outputs.options import OUTPUT_FILES
from grasta_video.outputs.report import Report, printable
from grasta_video.outputs.review import Section, write_page
from grasta_video.outputs.saved import video_format
from grasta_video.outputs.video.cuts import Piece, Surveys, cut
from grasta_video.scan.job import ScanJob, Scanned
from grasta_video.scan.options import ScanOptions
from grasta_video.scan.recording import Recording
from grasta_video.support.files import writing

_SUMMED = ("frames", "damaged_frames", "training_seconds", "separation_seconds")

log = logging.getLogger("grasta_video")


class Results:
    """Takes each camera's files in order, numbers their events, and gives `show` each one's row.

    `sections` has an entry for each recording, and for each path that gave none.
    """

    def __init__(
        self, folder: Path, options: ScanOptions, report: Report, show: Callable[[Row], None]
    ):
        self._folder, self._options, self._report, self._show = folder, options, report, show
        self._tables = EventTables(folder) if "events" in options.save else None
        self._recording: Recording | None = None
        self._surveys = Surveys()
        self.sections: list[Section] = []

    def add(self, camera: str, name: str, job: ScanJob, scanned: Scanned, *, new: bool) -> None:
        """Take a file, as the user would name it. Only a `new` one's warnings are logged."""
        recording, report = self._recording, self._report
        if recording is None or recording.section.error or not scanned.joined:
            self.finish()
            recording = self._recording = Recording(name, camera, self._options)
            self.sections.append(recording.section)
        for key in _SUMMED:
            setattr(report, key, getattr(report, key) + getattr(scanned, key))
        report.extra["separated_frames"] += scanned.separated_frames
        for warning in dict.fromkeys(scanned.warnings):
            recording.section.warnings.append(text := _named(warning, job, name))
            report.warnings.append(text)
            if new:
                log.warning(printable(text))
        if scanned.error:
            _fail(recording.section, _named(scanned.error, job, name))
        self._publish(recording, recording.add(name, job, scanned))

    def add_failure(self, name: str, cause: str) -> None:
        """Take a path that led to no file."""
        self.sections.append(Section(name))
        _fail(self.sections[-1], cause)

    def finish(self) -> None:
        """End the recording that is under way."""
        recording, self._recording = self._recording, None
        if recording is not None:
            with closing(self._surveys):
                self._publish(recording, recording.finish())

    def write_page(self, pending: Sequence[Section] = ()) -> None:
        if "page" in self._options.save:
            write_page(self._folder / OUTPUT_FILES["page"], [*self.sections, *pending])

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
            if self._tables is not None:
                self._tables.ended(event)
            if not event.doubtful:
                self._show(row)

    def _link(self, kept: str, name: str) -> None:
        """Give a job's file its name among the results, which changes as events are added."""
        with writing(path := self._folder / name):
            path.parent.mkdir(exist_ok=True)
            try:
                os.link(kept, path)
            except OSError:  # as on FAT
                shutil.copyfile(kept, path)

    def _cut(self, recording: Recording, event: Event) -> str:
        """The path of an event's clip, which is cut unless an earlier scan has; "" if it fails."""
        options, section = self._options, recording.section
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
