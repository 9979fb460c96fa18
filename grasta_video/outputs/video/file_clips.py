"""A clip for each event, cut from the video file itself once the event is over."""

import math
from collections import deque
from contextlib import closing
from pathlib import Path

from grasta_video.errors import InputError
from grasta_video.events.event import Event
from grasta_video.outputs.options import OutputOptions
from grasta_video.outputs.video.cuts import Piece, Surveys, cut
from grasta_video.outputs.video.encoders import VideoFormat
from grasta_video.pipeline.result import Result, Sink


class FileClips(Sink):
    """Cuts `file`, whose frames these are."""

    wants_objects = True

    def __init__(self, folder: Path, options: OutputOptions, video_format: VideoFormat, file: Path):
        self._folder, self._options, self._format = folder, options, video_format
        self._file, self._surveys = file, Surveys()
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
        with closing(self._surveys):
            while self._waiting:
                self._cut(self._waiting.popleft())

    def _cut(self, event: Event) -> None:
        start = max(event.start - self._options.padding, self._first)
        stop = min(event.end + self._options.padding, self._last + 0.5 / self._format.fps)
        try:
            piece = Piece(self._surveys.of([self._file])[0], start, stop)
            cut(self._folder / event.clip, [piece], self._format, self._options.copy)
        except InputError as error:  # the recorder has reused the room
            self._format.warn(f"event {event.number} has no clip: {error}")
