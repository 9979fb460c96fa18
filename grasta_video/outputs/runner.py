"""A whole `run` of the pipeline, from a source into a folder."""

import math
import os
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass
from pathlib import Path

from grasta_video.labels.model import load_labeller
from grasta_video.outputs.folder import OutputFolder
from grasta_video.outputs.lost_picture import LostPicture
from grasta_video.outputs.options import OF_EVENTS, UNTRACKED, OutputOptions
from grasta_video.outputs.report import Report
from grasta_video.outputs.saved import Outputs, event_sinks, frame_sinks, zone_masks
from grasta_video.outputs.video.encoders import Encoder, choose_codec, open_time_lapse
from grasta_video.pipeline.cropping import Cropping
from grasta_video.pipeline.driver import Pipeline, read_ahead
from grasta_video.pipeline.result import Sink, Sinks
from grasta_video.pipeline.skimmer import selector_for
from grasta_video.pipeline.training import progress_bar, ready_separator
from grasta_video.separation.limits import scaled_size
from grasta_video.separation.regions import picture_paths
from grasta_video.separation.result import takes_planes
from grasta_video.separation.sampling import sampled_share
from grasta_video.separation.settings import Settings
from grasta_video.sources.base import Source, SourceInfo
from grasta_video.sources.files import open_source
from grasta_video.sources.time.span import Span
from grasta_video.sources.video.stream import STANDARD_INPUT
from grasta_video.support.files import absolute


@dataclass(frozen=True, kw_only=True)
class RunOptions(OutputOptions):
    """The flags of `run` that are not `Settings`."""

    start: str | int | None = None
    end: str | int | None = None
    model: Path | None = None
    background: Path | None = None
    quiet: bool = False
    header_time: str = "utc"

    def __post_init__(self) -> None:
        super().__post_init__()
        Span.parse(self.start, self.end)


def default_output(source: Path, ending: str = "_grasta") -> Path:
    """`<source name>_grasta` in the working folder. An `input` takes its folder's name."""
    if source == STANDARD_INPUT:
        return Path(f"stdin{ending}")
    source = absolute(source)
    name = source.name if os.path.isdir(source) else source.stem  # noqa: PTH112 (never raises)
    return Path((source.parent.name if name.lower() == "input" else name) + ending)


def run(
    source: Source | str | os.PathLike[str],
    output: Path,
    settings: Settings,
    options: RunOptions,
    *,
    extra: Sequence[Sink] = (),
    extra_files: Sequence[str] = (),
) -> Report:
    """Separate a source into a folder. `extra` sinks see every result, and own `extra_files`.

    Earlier results stay until training has succeeded. From then on the folder has a
    report, whatever happens. If the source ends well short, the report is not `complete`.
    It counts the events if they are saved, or if an `extra` sink wants objects.
    """
    started = time.perf_counter()
    if not isinstance(source, Source):
        source = open_source(source, options.start, options.end, settings.fps, options.header_time)
    info, files = source.info, [*options.files, *extra_files]
    inputs = [source.path, *input_files(settings, options.model, options.background)]
    inputs += picture_paths(options.zones.values())
    with ExitStack() as held:
        folder = OutputFolder(output, files, inputs=inputs, overwrite=options.overwrite)
        held.callback(folder.close)
        choose_codec(options.codec)
        zone_masks(options, info)  # a bad one is refused before the wait
        cropping = Cropping(load_labeller(options.label_model)) if options.label else None
        report = new_report(info, settings, options)
        report.warn(*source.warnings)  # those known by now, before the wait
        tracking = Sinks(extra).wants_objects or not set(options.save) <= set(UNTRACKED)
        separator, report.training_seconds = ready_separator(
            source,
            settings,
            options.model,
            background=options.background,
            tracking=tracking,
            quiet=options.quiet,
        )
        report.compile_seconds = separator.compile_seconds
        thins = _events_alone(options, info) and not extra
        selector = selector_for(source, options) if thins else None
        ahead = read_ahead(source, convert=selector is None, keep_planes=takes_planes(settings))
        frames = held.enter_context(ahead)
        folder.start(report)
        held.enter_context(folder.reporting(report, started))
        encoder = open_time_lapse if source.time_lapse else Encoder
        arena = options.animals is not None or settings.hold == math.inf
        sinks = frame_sinks(output, options, info, report, separator.plate, encoder, arena=arena)
        sinks += extra
        if Sinks(extra).wants_objects or set(options.save) & set(OF_EVENTS):
            sinks.append(Sinks(event_sinks(output, options, info, report)))
        outputs = Outputs(sinks)
        served = Sinks([LostPicture(info, report), outputs])
        pipeline = Pipeline(info, options, served, describe=options.with_files, cropping=cropping)
        pipeline.separator = separator
        bar = held.enter_context(progress_bar("Separating", source.count, quiet=options.quiet))
        try:
            with closing(pipeline), closing(pipeline.run(frames, selector)) as results:
                for result in results:
                    bar.update(1 + result.frame.skipped)
                report.complete = source.complete  # the page tells of it, and of the warnings
                report.warn(*source.warnings)
        finally:
            report.frames = outputs.written if sinks else pipeline.separated_frames
            report.separation_seconds = pipeline.separation_seconds
            report.damaged_frames = source.damaged_frames
            report.warn(*source.warnings)
            if selector is not None:
                report.extra["separated_frames"] = pipeline.separated_frames
            for sink in extra:
                report.extra.update(sink.findings())
    return report


def _events_alone(options: OutputOptions, info: SourceInfo) -> bool:
    """Whether all that is saved is made of events. Clips are, if they can be cut from a file."""
    cut_from_frames = "clips" in options.save and info.file is None
    return bool(options.save) and set(options.save) <= set(OF_EVENTS) and not cut_from_frames


def check_labeller(options: OutputOptions) -> None:
    """Load the model of `--label` now, so that a run that cannot have it stops at its start."""
    if options.label:
        load_labeller(options.label_model)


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
