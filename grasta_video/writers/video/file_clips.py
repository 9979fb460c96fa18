"""A clip for each event, cut from the video files themselves once the event is over."""

import math
from collections import deque
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from grasta_video.sources.base import Frame
from grasta_video.sources.time.span import Span
from grasta_video.sources.video.file import VideoSource
from grasta_video.writers.base import writing
from grasta_video.writers.events import Event, EventListener
from grasta_video.writers.folder import numbered
from grasta_video.writers.options import EVENT_DIGITS, OUTPUT_FILES, OutputOptions
from grasta_video.writers.video.cuts import Piece, cut
from grasta_video.writers.video.encoders import VideoFormat


class FileClips(EventListener):
    """`files` lie end to end, each with the time at which it starts. The list may grow."""

    def __init__(
        self,
        folder: Path,
        options: OutputOptions,
        video_format: VideoFormat,
        files: Sequence[tuple[float, Path]],
    ):
        self._folder, self._options, self._format, self._files = (
            folder,
            options,
            video_format,
            files,
        )
        self._open = lru_cache(2)(lambda path: VideoSource(path, Span(), None))
        self._waiting: deque[Event] = deque()  # for the file that holds the padding after them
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
        files = list(self._files)
        ends = [*(begins for begins, _ in files[1:]), stop]
        pieces = [
            Piece(self._open(path), max(start - begins, 0), stop - begins, max(begins - start, 0))
            for (begins, path), end in zip(files, ends, strict=True)
            if begins < stop and end > start
        ]
        cut(self._folder / event.clip, pieces, self._format, self._options.copy)
