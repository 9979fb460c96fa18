"""The frame loop of every command, and a whole `run` of it from a source into a folder."""

from __future__ import annotations

import os
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from grasta_video.outputs.base import Result, Writer
from grasta_video.outputs.folder import OutputFolder
from grasta_video.outputs.lock import folder_lock
from grasta_video.outputs.objects import ObjectFinder
from grasta_video.outputs.options import OutputOptions
from grasta_video.outputs.report import Report
from grasta_video.outputs.saved import Outputs
from grasta_video.outputs.video.encoders import choose_codec, open_encoder, open_time_lapse
from grasta_video.pipeline.thinning import Thinner
from grasta_video.pipeline.training import progress_bar, ready_subtractor
from grasta_video.separation.limits import scaled_size
from grasta_video.separation.regions import picture_paths
from grasta_video.separation.sampling import sampled_share
from grasta_video.separation.settings import Settings
from grasta_video.sources.base import Frame, LazyFrame, Source, SourceInfo
from grasta_video.sources.files import open_source
from grasta_video.sources.prefetch import Prefetch
from grasta_video.sources.time.span import Span
from grasta_video.sources.video.stream import STANDARD_INPUT
from grasta_video.support.files import writing

if TYPE_CHECKING:
    from grasta_video.separation.subtractor import BackgroundSubtractor

# Frames are decoded ahead up to this many bytes, within these bounds. Four ride out a key frame.
_AHEAD_BYTES, _AHEAD_BOUNDS = 25_000_000, (4, 32)
_TRACKED_BEHIND = 2  # frames by which tracking may lag, so that a slow one holds nothing up


@dataclass(frozen=True, kw_only=True)
class RunOptions(OutputOptions):
    """The flags of `run` that are not `Settings`."""

    start: str | int | None = None
    end: str | int | None = None
    model: Path | None = None
    background: Path | None = None
    quiet: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        Span.parse(self.start, self.end)


class FrameLoop:
    """Separates frames, finds their objects if the writer wants them, and writes the results.

    The report is kept up to date.
    """

    def __init__(self, writer: Writer, options: OutputOptions, report: Report):
        self._writer, self._options, self._report = writer, options, report
        self._objects: ObjectFinder | None = None
        self._pending: deque[Future[None]] = deque()
        self.subtractor: BackgroundSubtractor | None = None

    def use(self, subtractor: BackgroundSubtractor, info: SourceInfo) -> None:
        """Separate with this subtractor from now on. Objects keep their identities."""
        self.subtractor = subtractor
        if self._objects is None and self._writer.wants_objects:
            self._objects = ObjectFinder(self._options, info)
        if self._objects is not None:
            self._objects.settings = lambda: subtractor.settings

    def run(self, frames: Iterable[Frame], written: Callable[[Result], object]) -> None:
        """Take the frames of a recording, which is being decoded meanwhile.

        Objects are tracked on a second thread, a few frames behind. That thread calls `written`
        with each result. Whatever has been separated is written before this returns or raises.
        """
        from grasta_video.separation.robust.threads import sparing_a_core  # loads numba

        if self._objects is not None:
            from grasta_video.events.detector import compile_kernels

            compile_kernels()  # on this thread, which Ctrl-C can reach

        def finish(result: Result, before: Future[None] | None) -> None:
            if before is not None:
                before.result()  # nothing is written after a failure
            written(self.write(result))

        with ThreadPoolExecutor(1, "tracker") as tracker, sparing_a_core():
            for result in map(self.separate, frames):
                if self._objects is None:
                    finish(result, None)
                else:
                    before = self._pending[-1] if self._pending else None
                    self._pending.append(tracker.submit(finish, result, before))
                    self.catch_up(_TRACKED_BEHIND)
            self.catch_up()

    def run_thinned(
        self, frames: Iterable[LazyFrame], info: SourceInfo, written: Callable[[Result], object]
    ) -> None:
        """As `run`, for a writer of events alone, which needs few of a sure event's frames."""
        thinner = Thinner(info, self._options, self.catch_up)
        self._report.extra["separated_frames"] = 0

        def noted(result: Result) -> None:
            thinner.note(result.frame.time, result.motion)
            self._report.extra["separated_frames"] += 1
            written(result)

        self.run(thinner.frames(frames), noted)

    def catch_up(self, behind: int = 0) -> None:
        """During `run`, wait until no more than so many of the results are yet to be written."""
        while len(self._pending) > behind:
            self._pending.popleft().result()

    def separate(self, frame: Frame, *, learn: bool = True, parts: bool = False) -> Result:
        """A frame's mask, and its parts if the writer wants them, or with `parts`."""
        subtractor, saved = self.subtractor, self._options.save
        assert subtractor is not None
        started = time.perf_counter()
        subtractor.skip(frame.skipped)
        if parts or self._writer.wants_parts(frame):
            separation = subtractor.separate(frame.image, learn=learn)
            result = Result(frame, separation.mask, separation)
        else:
            mask = subtractor.apply(frame.image, None, -1 if learn else 0)
            drawn = "foreground" in saved or "cutout" in saved
            result = Result(
                frame,
                mask,
                prepared=subtractor.prepare(frame.image) if drawn else None,
                background=subtractor._background_for_video() if "background" in saved else None,
            )
        self._report.separation_seconds += time.perf_counter() - started
        return result

    def write(self, result: Result) -> Result:
        """Hand a result to the writer. Returns it as it was written, with any objects."""
        result = result if self._objects is None else self._objects.add_to(result)
        self._writer.write(result)
        self._report.frames += 1 + result.skipped
        return result


def default_output(source: Path, ending: str = "_grasta") -> Path:
    """`<source name>_grasta` in the working folder. An `input` takes its folder's name."""
    if source == STANDARD_INPUT:
        return Path(f"stdin{ending}")
    source = Path(os.path.abspath(source))  # noqa: PTH100 (`resolve` would follow links)
    name = source.name if os.path.isdir(source) else source.stem  # noqa: PTH112 (never raises)
    return Path((source.parent.name if name.lower() == "input" else name) + ending)


def run(
    source: Source | str | os.PathLike[str],
    output: Path,
    settings: Settings,
    options: RunOptions,
    *,
    extra: Sequence[Writer] = (),
    extra_files: Sequence[str] = (),
) -> Report:
    """Separate a source into a folder. `extra` writers see every result, and own `extra_files`.

    Earlier results stay until training has succeeded. From then on the folder has a
    report, whatever happens. If the source ends well short, the report is not `complete`.
    """
    started = time.perf_counter()
    if not isinstance(source, Source):
        source = open_source(source, options.start, options.end, settings.fps)
    inputs = [source.path, *input_files(settings, options.model, options.background)]
    with ExitStack() as held:
        if locked := output.is_dir():  # a run that is going on there must keep its files
            held.enter_context(folder_lock(output))
        files = [*options.files, *extra_files]
        folder = OutputFolder(output, files, inputs=inputs, overwrite=options.overwrite)
        choose_codec(options.codec)
        report = new_report(source.info, settings, options)
        for warning in source.warnings:  # those known by now, before the wait
            report.warn(warning)
        subtractor, report.training_seconds = ready_subtractor(
            source, settings, options.model, background=options.background, quiet=options.quiet
        )
        thinned = not extra and _events_alone(options, source.info)
        every: Generator[Any, None, None] = source.lazy_frames() if thinned else source.frames()
        frames = held.enter_context(Prefetch(every, frames_ahead(source.info)))
        if not locked:
            with writing(output):
                output.mkdir(parents=True, exist_ok=True)
            held.enter_context(folder_lock(output))
        folder.start(report)
        try:
            outputs = Outputs(
                output,
                options,
                source.info,
                report,
                plate=subtractor.plate,
                extra=extra,
                encoder=open_time_lapse if source.time_lapse else open_encoder,
            )
            loop = FrameLoop(outputs, options, report)
            loop.use(subtractor, source.info)
            bar = progress_bar("Separating", source.count, quiet=options.quiet)
            try:
                with closing(outputs), bar:
                    take = partial(loop.run_thinned, info=source.info) if thinned else loop.run
                    take(frames, written=lambda result: bar.update(1 + result.skipped))
            finally:
                if outputs.written is not None:
                    report.frames = outputs.written
            report.complete = source.complete
        except BaseException as error:
            report.error = "interrupted" if isinstance(error, KeyboardInterrupt) else str(error)
            raise
        finally:
            for warning in source.warnings:
                report.warn(warning)
            for writer in extra:
                report.extra.update(writer.findings())
            report.damaged_frames = source.damaged_frames
            report.total_seconds = time.perf_counter() - started
            folder.write_report(report)
    return report


def _events_alone(options: OutputOptions, info: SourceInfo) -> bool:
    """Whether all that is saved is made of events. Clips are, if they can be cut from a file."""
    of_events = {"events", "page"} if info.file is None else {"events", "page", "clips"}
    return bool(options.save) and of_events.issuperset(options.save)


def new_report(info: SourceInfo, settings: Settings, options: OutputOptions) -> Report:
    """The report of a run that has yet to start."""
    width, height = scaled_size(info.width, info.height, settings.scale)
    flags = asdict(options)
    return Report(
        source=info.name,
        width=width,
        height=height,
        source_width=info.width,
        source_height=info.height,
        source_fps=info.fps,
        settings=asdict(settings),
        sampled_share=sampled_share(width, height, settings),
        options={name: flags[name] for name in flags if name not in ("overwrite", "quiet")},
    )


def input_files(settings: Settings, *given: Path | None) -> list[Path]:
    """What a run reads besides its source: its regions' pictures, and the files that are given."""
    return picture_paths([*settings.roi, *settings.ignore]) + [path for path in given if path]


def frames_ahead(info: SourceInfo) -> int:
    """How many of a source's frames to decode in advance."""
    fewest, most = _AHEAD_BOUNDS
    return min(max(_AHEAD_BYTES // (3 * info.width * info.height), fewest), most)
