"""A clip for each event, cut from the video file itself once the event is over."""

import math
from collections import deque
from functools import cache
from pathlib import Path

from grasta_video.outputs.events import Event, EventListener
from grasta_video.outputs.folder import numbered
from grasta_video.outputs.options import EVENT_DIGITS, OUTPUT_FILES, OutputOptions
from grasta_video.outputs.video.cuts import Piece, cut
from grasta_video.outputs.video.encoders import VideoFormat
from grasta_video.sources.base import Frame
from grasta_video.sources.time.span import Span
from grasta_video.sources.video.file import VideoSource
from grasta_video.support.files import writing


class FileClips(EventListener):
    """Cuts `file`, whose frames these are."""

    def __init__(self, folder: Path, options: OutputOptions, video_format: VideoFormat, file: Path):
        self._folder, self._options, self._format = folder, options, video_format
        self._open = cache(lambda: VideoSource(file, Span(), None))
        self._waiting: deque[Event] = deque()  # for the frames of the padding after them
        self._first, self._last = math.inf, -math.inf  # the times of the frames that have passed
        clips = (folder / OUTPUT_FILES["clips"]).parent
        with writing(clips):
            clips.mkdir(exist_ok=True)

    def ended(self, event: Event) -> None:
        event.clip = numbered(OUTPUT_FILES["clips"], event.number, EVENT_DIGITS)
        self._waiting.append(event)

    def frame(self, frame: Frame, current: Event | None) -> None:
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
