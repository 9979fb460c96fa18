"""A whole scan: each recording in turn, into one folder."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

from grasta_video._shortage import is_shortage
from grasta_video.errors import GrastaError, InputError, OutputError
from grasta_video.outputs import clip_listener, video_format
from grasta_video.pipeline import input_files, new_report
from grasta_video.review import Row, Section, write_page
from grasta_video.scan.options import ScanOptions
from grasta_video.scan.order import find_sources
from grasta_video.scan.recordings import Files, Recording
from grasta_video.scan.skimmer import Skimmer
from grasta_video.separation.settings import Settings
from grasta_video.sources.base import LazyFrame, SourceInfo
from grasta_video.sources.files import open_source
from grasta_video.sources.prefetch import Prefetch
from grasta_video.training import progress_bar, ready_subtractor
from grasta_video.writers.base import writing
from grasta_video.writers.events import Event, EventListener, EventsWriter, EventTable, event_row
from grasta_video.writers.folder import OutputFolder
from grasta_video.writers.lock import folder_lock
from grasta_video.writers.options import OUTPUT_FILES
from grasta_video.writers.pictures.thumbnails import Thumbnails
from grasta_video.writers.report import Report, printable
from grasta_video.writers.video.encoders import choose_codec

_FRAMES_AHEAD = 8  # enough for the decoder to go on while a frame is separated
_PAGE_SECONDS = 10.0  # between two versions of the page, while the scan goes on

log = logging.getLogger("grasta_video")


class Scan:
    """Making one finds the files and checks the folder. `run` gives `show` each event's row.

    `sections` has an entry for each recording, and for each path that gave none.
    """

    def __init__(
        self, paths: Sequence[Path], output: Path, settings: Settings, options: ScanOptions
    ):
        self._output, self._settings, self._options = output, settings, options
        found = find_sources(paths)
        if not found.sources:
            causes = [*found.failures.values(), *found.warnings]
            raise InputError(causes[0] if causes else f"{paths[0]}: found no video")
        self._inputs = [*found.sources, *input_files(settings, options.model, options.background)]
        self._files = Files(
            found.sources, lambda path: open_source(path, options.start, options.end, settings.fps)
        )
        self._count = len(found.sources)
        choose_codec(options.codec)
        blank = SourceInfo(name=", ".join(map(str, paths)), width=1, height=1, fps=0)
        self.report = replace(new_report(blank, settings, options), width=0, height=0)
        self.report.source_width = self.report.source_height = 0
        self.report.extra.update(events=0, separated_frames=0, recordings=[])
        self.sections: list[Section] = []
        for warning in found.warnings:
            self.report.warn(printable(warning))
        for name, cause in found.failures.items():
            self.sections.append(Section(name))
            self._fail(self.sections[-1], cause)

    def run(self, show: Callable[[Row], None]) -> None:
        """Scan everything. A file that fails is logged, and has its `error` in `sections`."""
        started = written = time.perf_counter()
        with ExitStack() as stack:
            folder = self._claim(stack)
            table = self._output / OUTPUT_FILES["events"]
            self._table = [EventTable(table)] if "events" in self._options.save else []
            try:
                while self._files.left:
                    self._scan_next(show)
                    if time.perf_counter() > written + _PAGE_SECONDS:
                        written = time.perf_counter()
                        self._write_page()
                self.report.complete = not any(section.error for section in self.sections)
            except BaseException as error:
                cause = "interrupted" if isinstance(error, KeyboardInterrupt) else str(error)
                self.report.error = self.sections[-1].error = cause
                self.sections += [
                    Section(str(one), error="not scanned") for one in self._files.left
                ]
                raise
            finally:
                self.report.total_seconds = time.perf_counter() - started
                self.report.extra["recordings"] = list(map(_entry, self.sections))
                folder.write_report(self.report)
                self._write_page()

    def _claim(self, stack: ExitStack) -> OutputFolder:
        output, options = self._output, self._options
        folder = OutputFolder(
            output, options.files, inputs=self._inputs, overwrite=options.overwrite
        )
        with writing(output):
            output.mkdir(parents=True, exist_ok=True)
        stack.enter_context(folder_lock(output))
        folder.start(self.report)
        return folder

    def _scan_next(self, show: Callable[[Row], None]) -> None:
        options, name = self._options, str(self._files.left[0])
        self.sections.append(section := Section(name, parts=[name]))
        try:
            joined = options.join and options.start is None and options.end is None
            recording = Recording(self._files.take(), self._files if joined else None)
            self._scan(recording, section, show)
            if recording.cut_short:
                self._fail(section, f"{recording.cut_short}: only a part could be read")
        except OutputError:
            raise
        except GrastaError as error:
            cause = str(error)
            self._fail(section, cause if section.parts[-1] in cause else f"{name}: {cause}")
        except Exception as error:  # no file may keep the others from their turn
            cause = f"{type(error).__name__}: {error}"
            cause = "out of memory or threads" if is_shortage(error) else cause
            self._fail(section, f"{section.parts[-1]}: {cause}")

    def _scan(self, recording: Recording, section: Section, show: Callable[[Row], None]) -> None:
        options, info, total = self._options, recording.first.info, self.report
        subtractor, seconds = ready_subtractor(
            recording.first,
            self._settings,
            options.model,
            background=options.background,
            quiet=options.quiet,
        )
        total.training_seconds += seconds
        own = Report(source=info.name, warnings=section.warnings)
        listeners: list[EventListener] = [Thumbnails(self._output)] * ("page" in options.save)
        if "clips" in options.save:
            clip_format = video_format(options, info, own)
            listeners.append(
                clip_listener(self._output, options, info, clip_format, recording.videos)
            )
            total.codec = own.codec
        listeners += [_Rows(recording, section, show), *self._table]
        events = EventsWriter(listeners, options, info, own, events_before=total.extra["events"])
        # Without a file to cut them from, clips are made of the frames as they pass.
        skip = options.skip and not ("clips" in options.save and info.file is None)
        skimmer = Skimmer(subtractor, events, options, info, skip=skip)
        try:
            with (
                closing(events),
                Prefetch(recording.lazy_frames(lambda: skimmer.idle), _FRAMES_AHEAD) as lazy_frames,
                progress_bar("Scanning", recording.first.count, quiet=options.quiet) as bar,
            ):
                skimmer.read(self._counted(lazy_frames, recording, section, bar))
        finally:
            for warning in recording.warnings:
                own.warn(warning)
            section.parts = [part.name for part in recording.parts]
            total.warnings += own.warnings
            total.damaged_frames += recording.damaged_frames
            total.separation_seconds += skimmer.separation_seconds
            total.extra["separated_frames"] += skimmer.separated
            total.extra["events"] += own.extra["events"]

    def _counted(
        self, lazy_frames: Iterable[LazyFrame], recording: Recording, section: Section, bar: tqdm
    ) -> Iterator[LazyFrame]:
        """Pass frames on, and keep the section's span, the report's count and the bar up."""
        shown, period = 0, 1 / recording.first.info.fps
        for glance in lazy_frames:
            if not shown:
                section.start = glance.time
            if shown < len(recording.parts):
                shown = len(recording.parts)
                bar.set_description(f"File {self._count - len(self._files.left)} of {self._count}")
                bar.reset(recording.parts[-1].count)
            section.end = glance.time + period
            self.report.frames += 1
            bar.update()
            yield glance

    def _fail(self, section: Section, cause: str) -> None:
        section.error = " ".join(cause.splitlines())
        log.error("Failed: %s", printable(section.error))

    def _write_page(self) -> None:
        if "page" in self._options.save:
            write_page(self._output / OUTPUT_FILES["page"], self.sections)


class _Rows(EventListener):
    """Places each event in the file in which it starts, and adds its row to a section."""

    def __init__(self, recording: Recording, section: Section, show: Callable[[Row], None]):
        self._recording, self._section, self._show = recording, section, show

    def ended(self, event: Event) -> None:
        part = self._recording.part_at(event.start)
        event.file, event.place = part.name, max(event.start - part.offset, 0)
        event.time_of_day = self._recording.time_of_day(event.start)
        self._section.rows.append(event_row(event))
        self._show(self._section.rows[-1])


def _entry(section: Section) -> dict[str, object]:
    return {
        "files": section.parts or [section.title],
        "seconds": round(section.end - section.start, 3),
        "events": len(section.rows),
        "error": section.error,
    }
