"""The sinks that `--save` names, each working on a thread of its own."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from operator import attrgetter
from pathlib import Path

import numpy as np

from grasta_video.events.event import Event
from grasta_video.outputs.crossings import CrossingsWriter, check_lines
from grasta_video.outputs.event_tables import RunTables
from grasta_video.outputs.options import OUTPUT_FILES, OutputOptions
from grasta_video.outputs.paths import PathsWriter
from grasta_video.outputs.pictures.drawing import Panel
from grasta_video.outputs.pictures.figure import FigureWriter
from grasta_video.outputs.pictures.heatmap import HeatmapWriter
from grasta_video.outputs.pictures.png import MasksWriter, PlateWriter
from grasta_video.outputs.pictures.thumbnails import Thumbnails
from grasta_video.outputs.report import Report
from grasta_video.outputs.review import EventPage
from grasta_video.outputs.tally import Tally
from grasta_video.outputs.tracks import SmoothedTracks, TrackSink, TracksWriter, last_tracks
from grasta_video.outputs.video.encoders import Encoder, VideoFormat, choose_codec
from grasta_video.outputs.video.file_clips import FileClips
from grasta_video.outputs.video.remux import PARAMETER_SETS
from grasta_video.outputs.video.tape_clips import ClipCutter
from grasta_video.outputs.video.videos import Draw, VideoWriter, cutout, foreground
from grasta_video.pipeline.result import BackgroundForm, Result, Sink, Sinks
from grasta_video.separation.regions import region_mask
from grasta_video.sources.base import Frame, SourceInfo
from grasta_video.support.tables import highest
from grasta_video.support.work_queue import WorkQueue
from grasta_video.tracking.whole_tracks import WholeTracks

_QUEUE_FRAMES = 1  # each holds up to three pictures, which are 20 MB at 1080p
_VIDEOS: dict[str, tuple[Draw, BackgroundForm]] = {
    "background": (attrgetter("background"), BackgroundForm.FOR_VIDEO),
    "foreground": (foreground, BackgroundForm.NONE),
    "cutout": (cutout, BackgroundForm.NONE),
    "residual": (attrgetter("parts.residual"), BackgroundForm.IMAGE),
    "mask": (attrgetter("mask"), BackgroundForm.NONE),
    "recording": (attrgetter("frame.image"), BackgroundForm.NONE),
}


def frame_sinks(
    folder: Path,
    options: OutputOptions,
    info: SourceInfo,
    report: Report,
    plate: Callable[[], np.ndarray],
    encoder: Callable[[Path, VideoFormat], Encoder] = Encoder,
    *,
    arena: bool = False,
) -> list[Sink]:
    """Those that are made of every frame. `plate` is called when closing.

    In an `arena`, the tracks are those of animals' bodies.
    """
    sinks: list[Sink] = []
    of_tracks: list[TrackSink] = []
    zones, size = zone_masks(options, info), (info.width, info.height)
    for name in options.save:
        path = folder / OUTPUT_FILES[name]
        if name in _VIDEOS:
            video = encoder(path, video_format(options, info, report))
            sinks.append(VideoWriter(video, *_VIDEOS[name]))
        elif name == "panel":
            video = encoder(path, video_format(options, info, report))
            draw = Panel(options.lines, zones).draw
            sinks.append(VideoWriter(video, draw, BackgroundForm.IMAGE, wants_objects=True))
        elif name == "tracks":
            of_tracks.append(TracksWriter(folder, info))
        elif name == "crossings":
            of_tracks.append(CrossingsWriter(path, options.lines, info, report))
        elif name == "paths":
            of_tracks.append(PathsWriter(path, zones, options.pixels_per_cm, report))
        elif name == "heatmap":
            of_tracks.append(HeatmapWriter(path, info, plate))
        elif name == "masks":
            sinks.append(MasksWriter(folder))
        elif name == "plate":
            sinks.append(PlateWriter(path, plate))
        elif name == "figure":
            sinks.append(FigureWriter(path, info))
    if of_tracks:
        ids_before = int(highest(last_tracks(folder), "id")) if info.live else 0
        whole = WholeTracks(size, options.animals, report.warn) if arena else None
        sinks.append(SmoothedTracks(of_tracks, ids_before, whole))
    if arena and (tracked := [sink for sink in sinks if sink.wants_objects]):
        from grasta_video.pipeline.arena import Arena  # loads numba

        sinks = [sink for sink in sinks if not sink.wants_objects]
        sinks.append(Arena(tracked, info, options.least_area(*size), options.animals))
    return sinks


def zone_masks(options: OutputOptions, info: SourceInfo) -> dict[str, np.ndarray]:
    """Each zone's pixels, by name. Refuses a zone or a line that is outside the frame."""
    check_lines(options, info)
    size = info.width, info.height
    return {name: region_mask(region, size) for name, region in options.zones.items()}


def event_sinks(
    folder: Path, options: OutputOptions, info: SourceInfo, report: Report
) -> list[Sink]:
    """Those that are made of a recording's events, in the order in which they must be served."""
    sinks: list[Sink] = [Tally(options, info, report)]
    if "clips" in options.save:
        clips = folder, options, video_format(options, info, report)
        sinks.append(ClipCutter(*clips) if info.file is None else FileClips(*clips, info.file))
    if "page" in options.save:
        page = EventPage(folder / OUTPUT_FILES["page"], info, report)
        sinks += [Thumbnails(folder), page]
    if "events" in options.save:  # last, as it names what the others have made
        sinks.append(RunTables(folder, report.warn))
    return sinks


def video_format(options: OutputOptions, info: SourceInfo, report: Report) -> VideoFormat:
    """How a source's videos are written. The report is told the codec, and takes the warnings."""
    report.codec = report.codec or choose_codec(options.codec)
    copies = [name for name in PARAMETER_SETS if options.codec in ("auto", name)]
    return VideoFormat(
        fps=info.fps,
        codec=choose_codec(options.codec),
        copies=() if options.copy is False else tuple(copies),
        note_copy=partial(setattr, report, "codec"),
        pixel_aspect=info.pixel_aspect,
        live=info.live,
        warn=report.warn,
    )


class Outputs(Sinks):
    """Gives each sink a thread, and up to `queue_frames` that wait. A failure is raised later."""

    def __init__(self, sinks: Iterable[Sink], queue_frames: int = _QUEUE_FRAMES):
        self._threaded = [_Threaded(sink, queue_frames) for sink in sinks]
        super().__init__(self._threaded)

    @property
    def written(self) -> int:
        """How many frames every sink has stored."""
        return min(sink.written for sink in self._threaded)

    def write(self, result: Result) -> None:
        try:
            super().write(result)
        except KeyboardInterrupt:  # the files must not differ by a frame
            super().write(result)
            raise


class _Threaded(Sink):
    def __init__(self, sink: Sink, queue_frames: int):
        self._sink, self._queue_frames = sink, queue_frames
        self._queue = WorkQueue(type(sink).__name__)
        self._last = -math.inf  # a frame that is offered twice is written once
        self.wants_objects, self.written = sink.wants_objects, 0

    def wants_background(self, frame: Frame) -> BackgroundForm:
        return self._sink.wants_background(frame)

    def ended(self, event: Event) -> None:
        self._queue.add(self._sink.ended, event)

    def write(self, result: Result) -> None:
        self._queue.wait(self._queue_frames)
        self._queue.add(self._write, result)

    def suspend(self) -> None:
        self._queue.add(self._sink.suspend)

    def close(self) -> None:
        try:
            self._queue.close()
        except Exception:
            with suppress(Exception):  # the first failure is the cause
                self._sink.close()
            raise
        self._sink.close()

    def _write(self, result: Result) -> None:
        if result.frame.time > self._last:
            self._last = result.frame.time
            self._sink.write(result)
            self.written += 1 + result.frame.skipped
