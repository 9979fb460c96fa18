"""The writers that `--save` names, each working on a thread of its own."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import attrgetter
from pathlib import Path
from queue import Queue
from threading import Thread
from typing import Literal

import numpy as np

from grasta_video.outputs.base import Result, Writer
from grasta_video.outputs.events import EventListener, EventsWriter, EventTables
from grasta_video.outputs.options import OUTPUT_FILES, OutputOptions
from grasta_video.outputs.pictures.png import MasksWriter, PlateWriter
from grasta_video.outputs.pictures.thumbnails import Thumbnails
from grasta_video.outputs.report import Report
from grasta_video.outputs.review import EventPage
from grasta_video.outputs.tracks import TracksWriter
from grasta_video.outputs.video.encoders import Encoder, VideoFormat, choose_codec, open_encoder
from grasta_video.outputs.video.file_clips import FileClips
from grasta_video.outputs.video.frame_clips import ClipCutter
from grasta_video.outputs.video.videos import (
    Draw,
    PanelWriter,
    VideoWriter,
    background,
    cutout,
    foreground,
)
from grasta_video.sources.base import Frame, SourceInfo

_QUEUE_FRAMES = 2  # each holds up to three pictures, which are 20 MB at 1080p


class Outputs(Writer):
    """Hands each result to every writer. A writer's failure is raised by `write` or `close`.

    `plate` is called when closing. `extra` writers are fed and closed with the others. `encoder`
    opens the videos that run the length of the source.
    """

    def __init__(
        self,
        folder: Path,
        options: OutputOptions,
        info: SourceInfo,
        report: Report,
        *,
        plate: Callable[[], np.ndarray],
        extra: Sequence[Writer] = (),
        encoder: Callable[[Path, VideoFormat], Encoder] = open_encoder,
        queue_frames: int = _QUEUE_FRAMES,
    ):
        self._folder, self._options, self._info, self._report = folder, options, info, report
        self._plate, self._encoder = plate, encoder
        writers = [*self._frame_writers(), *self._event_writers(), *extra]
        self.wants_objects = any(writer.wants_objects for writer in writers)
        self._threads = [_WriterThread(writer, queue_frames) for writer in writers]

    def wants_parts(self, frame: Frame) -> bool:
        return any(thread.writer.wants_parts(frame) for thread in self._threads)

    def write(self, result: Result) -> None:
        self._raise_failure()
        try:
            for thread in self._threads:
                thread.offer(result)
        except KeyboardInterrupt:  # the files must not differ by a frame
            for thread in self._threads:
                thread.offer(result)
            raise

    def suspend(self) -> None:
        for thread in self._threads:
            thread.queue.put("suspend")

    def close(self) -> None:
        for thread in self._threads:
            thread.queue.put(None)
        for thread in self._threads:
            thread.join()
        self._raise_failure()

    @property
    def written(self) -> int | None:
        """How many frames every writer has stored, or None if there is no writer."""
        return min((thread.written for thread in self._threads), default=None)

    def _raise_failure(self) -> None:
        for thread in self._threads:
            if thread.failure is not None:
                raise thread.failure

    def _frame_writers(self) -> list[Writer]:
        makers: dict[str, Callable[[Path], Writer]] = {
            "background": partial(self._video, draw=background),
            "foreground": partial(self._video, draw=foreground),
            "cutout": partial(self._video, draw=cutout),
            "residual": partial(self._video, draw=attrgetter("parts.residual"), parts=True),
            "panel": lambda path: PanelWriter(self._encoder(path, self._video_format())),
            "tracks": lambda path: TracksWriter(self._folder, append=self._info.live),
            "mask": partial(self._video, draw=attrgetter("mask")),
            "masks": lambda path: MasksWriter(self._folder),
            "plate": lambda path: PlateWriter(path, self._plate),
        }
        names = [name for name in self._options.save if name in makers]
        return [makers[name](self._folder / OUTPUT_FILES[name]) for name in names]

    def _event_writers(self) -> list[Writer]:
        options = self._options
        listeners: list[EventListener] = []
        if "clips" in options.save:
            clips, file = (self._folder, options, self._video_format()), self._info.file
            listeners.append(ClipCutter(*clips) if file is None else FileClips(*clips, file))
        if "page" in options.save:
            page = self._folder / OUTPUT_FILES["page"]
            listeners.append(Thumbnails(self._folder))
            listeners.append(EventPage(page, self._info.name, self._report.warnings))
        if "events" in options.save:  # last, as it names what the others have made
            listeners.append(EventTables(self._folder))
        return [EventsWriter(listeners, options, self._info, self._report)] if listeners else []

    def _video(self, path: Path, draw: Draw, *, parts: bool = False) -> Writer:
        return VideoWriter(self._encoder(path, self._video_format()), draw, parts=parts)

    def _video_format(self) -> VideoFormat:
        return video_format(self._options, self._info, self._report)


def video_format(options: OutputOptions, info: SourceInfo, report: Report) -> VideoFormat:
    """How a source's videos are written. The report is told the codec, and takes the warnings."""
    report.codec = choose_codec(options.codec)
    return VideoFormat(
        fps=info.fps,
        codec=report.codec,
        pixel_aspect=info.pixel_aspect,
        live=info.live,
        warn=report.warn,
    )


class _WriterThread(Thread):
    """One writer behind a bounded queue. After a failure it discards, so nobody waits on it."""

    def __init__(self, writer: Writer, queue_frames: int):
        super().__init__(name=type(writer).__name__, daemon=True)
        self.writer, self.written = writer, 0
        self.queue: Queue[Result | Literal["suspend"] | None] = Queue(queue_frames)
        self.failure: Exception | None = None
        self.start()

    def offer(self, result: Result) -> None:
        """Queue a result. One that is offered twice running is written once."""
        self.queue.put(result)

    def run(self) -> None:
        last = None
        while (result := self.queue.get()) is not None:
            if self.failure is None and result is not last:
                try:
                    if result == "suspend":
                        self.writer.suspend()
                    else:
                        self.writer.write(result)
                        self.written += 1 + result.skipped
                except Exception as error:
                    self.failure = error
            last = result
        try:
            self.writer.close()
        except Exception as error:
            self.failure = self.failure or error
