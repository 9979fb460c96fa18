"""A clip for each event, cut from the video file itself once the event is over."""

import math
from collections import deque
from functools import cache
from pathlib import Path

from grasta_video.events.event import Event
from grasta_video.outputs.options import OutputOptions
from grasta_video.outputs.video.cuts import Piece, cut
from grasta_video.outputs.video.encoders import VideoFormat
from grasta_video.pipeline.result import Result, Sink
from grasta_video.sources.time.span import Span
from grasta_video.sources.video.file import VideoSource


class FileClips(Sink):
    """Cuts `file`, whose frames these are."""

    wants_objects = True

    def __init__(self, folder: Path, options: OutputOptions, video_format: VideoFormat, file: Path):
        self._folder, self._options, self._format = folder, options, video_format
        self._open = cache(lambda: VideoSource(file, Span(), None))
        self._waiting: deque[Event] = deque()  # for the frames of the padding after them
        self._first, self._last = math.inf, -math.inf  # the times of the frames that have passed

    def ended(self, event: Event) -> None:
        if event.clip:
            self._waiting.append(event)

    def write(self, result: Result) -> None:
        frame = result.frame
        self._first, self._last = min(self._first, frame.time), frame.time
        while self._waiting and self._waiting[0].end + self._options.padding <= frame.time:
            self._cut(self._waiting.popleft())

    def close(self) -> None:
        while self._waiting:
            self._cut(self._waiting.popleft())

    def _cut(self, event: Event) -> None:
        start = max(event.start - self._options.padding, self._first)
        stop = min(event.end + self._options.padding, self._last + 0.5 / self._format.fps)
        piece = Piece(self._open(), start, stop)
        cut(self._folder / event.clip, [piece], self._format, self._options.copy)
