"""A whole run: source, trainer, separator and writers, which overlap behind bounded queues."""

from __future__ import annotations

import os
import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from grasta_video.outputs import Outputs
from grasta_video.separation.limits import scaled_size
from grasta_video.separation.regions import picture_paths
from grasta_video.separation.settings import Settings
from grasta_video.sources.base import Frame, Source, SourceInfo
from grasta_video.sources.files import open_source
from grasta_video.sources.prefetch import Prefetch
from grasta_video.sources.time.span import Span
from grasta_video.sources.video.stream import STANDARD_INPUT
from grasta_video.training import new_subtractor, progress_bar, ready_subtractor
from grasta_video.writers.base import Result, Writer, writing
from grasta_video.writers.folder import OutputFolder
from grasta_video.writers.lock import folder_lock
from grasta_video.writers.options import OutputOptions
from grasta_video.writers.report import Report
from grasta_video.writers.video.encoders import choose_codec, open_encoder, open_time_lapse

if TYPE_CHECKING:
    from grasta_video.separation.subtractor import BackgroundSubtractor

__all__ = [
    "RunOptions",
    "default_output",
    "input_files",
    "new_report",
    "new_subtractor",
    "run",
    "separate",
]

# Frames are decoded ahead up to this many bytes, within these bounds. Four ride out a key frame.
_AHEAD_BYTES, _AHEAD_BOUNDS = 25_000_000, (4, 32)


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
        frames = held.enter_context(Prefetch(source.frames(), _frames_ahead(source.info)))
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
            _separate_all(frames, source.count, subtractor, outputs, report, quiet=options.quiet)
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


def separate(
    subtractor: BackgroundSubtractor, frame: Frame, writer: Writer, learn: bool = True
) -> Result:
    """Separate a frame as far as the writer needs it."""
    if writer.wants_parts(frame):
        parts = subtractor.separate(frame.image, learn=learn)
        return Result(frame, parts.mask, parts)
    return Result(frame, subtractor.apply(frame.image, learningRate=-1 if learn else 0))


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
        options={name: flags[name] for name in flags if name not in ("overwrite", "quiet")},
    )


def input_files(settings: Settings, *given: Path | None) -> list[Path]:
    """What a run reads besides its source: its regions' pictures, and the files that are given."""
    return picture_paths([*settings.roi, *settings.ignore]) + [path for path in given if path]


def _frames_ahead(info: SourceInfo) -> int:
    fewest, most = _AHEAD_BOUNDS
    return min(max(_AHEAD_BYTES // (3 * info.width * info.height), fewest), most)


def _separate_all(
    frames: Iterable[Frame],
    count: int,
    subtractor: BackgroundSubtractor,
    outputs: Outputs,
    report: Report,
    *,
    quiet: bool,
) -> None:
    try:
        with closing(outputs), progress_bar("Separating", count, quiet=quiet) as bar:
            for frame in frames:
                started = time.perf_counter()
                result = separate(subtractor, frame, outputs)
                report.separation_seconds += time.perf_counter() - started
                outputs.write(result)
                report.frames += 1
                bar.update()
    finally:
        if outputs.written is not None:
            report.frames = outputs.written
