"""The source cut to each event, from the frames as they pass, so that a camera can be cut too."""

import math
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np

from grasta_video.events.event import ROUNDING, Event
from grasta_video.outputs.options import OutputOptions
from grasta_video.outputs.video.encoders import Encoder, VideoFormat, open_encoder
from grasta_video.pipeline.result import Result, Sink
from grasta_video.sources.base import Frame

# Frames wait until it is known whether a clip needs them. Beyond this many bytes they wait as JPEG,
# at a quality well above that of the clip.
_RAW_BYTES = 100_000_000
_JPEG = (cv2.IMWRITE_JPEG_QUALITY, 95)
_LONGEST_SHOWN = 1.0  # seconds for a picture of a recording: slower stills become a slide show


@dataclass
class _OpenClip:
    event: Event
    encoder: Encoder
    written_until: float
    shortened: float = 0.0  # seconds


class ClipCutter(Sink):
    """A video for each event, with `padding` before and after it. Clips may overlap."""

    wants_objects = True

    def __init__(
        self,
        folder: Path,
        options: OutputOptions,
        video_format: VideoFormat,
        encoder: Callable[[Path, VideoFormat], Encoder] = open_encoder,
    ):
        self._folder, self._options = folder, options
        self._longest = math.inf if video_format.live else _LONGEST_SHOWN
        self._format = replace(video_format, fps=max(video_format.fps, 1 / self._longest))
        self._waiting: deque[tuple[float, np.ndarray]] = deque()
        self._clips: dict[str, _OpenClip] = {}  # by name
        self._encoder = encoder

    def ended(self, event: Event) -> None:
        if event.clip in self._clips:
            self._clips[event.clip].event = event

    def write(self, result: Result) -> None:
        frame, event = result.frame, result.current
        if event is not None:
            if event.clip not in self._clips:
                encoder = self._encoder(self._folder / event.clip, self._format)
                start = event.start - self._options.padding - ROUNDING
                self._clips[event.clip] = _OpenClip(event, encoder, start)
            self._clips[event.clip].event = event
        self._waiting.append((frame.time, frame.image))
        for name, clip in list(self._clips.items()):
            if not self._catch_up(clip) and clip.event is not event:
                self._clips.pop(name).encoder.close()
        self._forget(frame, result.earliest)

    def suspend(self) -> None:
        with ExitStack() as closing:
            while self._clips:
                closing.callback(self._clips.popitem()[1].encoder.close)

    close = suspend

    def _catch_up(self, clip: _OpenClip) -> bool:
        """Write the waiting frames that are known to be in a clip. False if some lie beyond it."""
        end = clip.event.end + self._options.padding - min(ROUNDING, 0.5 / self._format.fps)
        for time, image in self._waiting:
            if time >= end:
                return False
            if time > clip.written_until:
                packed = image.ndim == 1
                picture = cv2.imdecode(image, cv2.IMREAD_UNCHANGED) if packed else image
                assert picture is not None
                clip.shortened += max(time - clip.written_until - self._longest, 0)
                clip.encoder.write(picture, time - clip.shortened)
                clip.written_until = time
        return True

    def _forget(self, frame: Frame, next_start: float) -> None:
        """Drop the frames that no clip can need, and pack the newest if there are too many."""
        needed = [clip.written_until for clip in self._clips.values()]
        oldest = min([next_start - self._options.padding - ROUNDING, *needed])
        while self._waiting and self._waiting[0][0] < oldest:
            self._waiting.popleft()
        raw = sum(image.nbytes for _, image in self._waiting if image.ndim > 1)
        if raw > _RAW_BYTES:
            self._waiting[-1] = frame.time, cv2.imencode(".jpg", frame.image, _JPEG)[1].reshape(-1)
