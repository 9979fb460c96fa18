"""The source cut to each event, from the frames as they pass, so that a camera can be cut too."""

from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from grasta_video.outputs.events import Event, EventListener
from grasta_video.outputs.folder import numbered
from grasta_video.outputs.options import EVENT_DIGITS, OUTPUT_FILES, OutputOptions
from grasta_video.outputs.video.encoders import Encoder, VideoFormat, open_encoder
from grasta_video.sources.base import Frame
from grasta_video.support.files import writing

# Frames wait until it is known whether a clip needs them. Beyond this many bytes they wait as JPEG,
# at a quality well above that of the clip.
_RAW_BYTES = 100_000_000
_JPEG = (cv2.IMWRITE_JPEG_QUALITY, 95)
_UNNOTICED_SECONDS = 0.5  # for which something may travel before it is so much as suspected
_ROUNDING = 1e-3  # seconds


@dataclass
class _Clip:
    event: Event
    encoder: Encoder
    written_until: float


class ClipCutter(EventListener):
    """A video for each event, with `padding` before and after it. Clips may overlap."""

    def __init__(
        self,
        folder: Path,
        options: OutputOptions,
        video_format: VideoFormat,
        encoder: Callable[[Path, VideoFormat], Encoder] = open_encoder,
    ):
        self._folder, self._options, self._format = folder, options, video_format
        self._waiting: deque[tuple[float, np.ndarray]] = deque()
        self._clips: list[_Clip] = []
        self._encoder = encoder
        clips = (folder / OUTPUT_FILES["clips"]).parent
        with writing(clips):
            clips.mkdir(exist_ok=True)

    def started(self, event: Event) -> None:
        event.clip = numbered(OUTPUT_FILES["clips"], event.number, EVENT_DIGITS)
        encoder = self._encoder(self._folder / event.clip, self._format)
        self._clips.append(_Clip(event, encoder, event.start - self._options.padding - _ROUNDING))

    def frame(self, frame: Frame, current: Event | None) -> None:
        self._waiting.append((frame.time, frame.image))
        for clip in list(self._clips):
            if not self._catch_up(clip) and clip.event is not current:
                self._clips.remove(clip)
                clip.encoder.close()
        self._forget(frame, current)

    def close(self) -> None:
        with ExitStack() as closing:
            while self._clips:
                closing.callback(self._clips.pop().encoder.close)

    def _catch_up(self, clip: _Clip) -> bool:
        """Write the waiting frames that are known to be in a clip. False if some lie beyond it."""
        end = clip.event.end + self._options.padding - min(_ROUNDING, 0.5 / self._format.fps)
        for time, image in self._waiting:
            if time >= end:
                return False
            if time > clip.written_until:
                packed = image.ndim == 1
                picture = cv2.imdecode(image, cv2.IMREAD_UNCHANGED) if packed else image
                assert picture is not None
                clip.encoder.write(picture, time)
                clip.written_until = time
        return True

    def _forget(self, frame: Frame, current: Event | None) -> None:
        """Drop the frames that no clip can need, and pack the newest if there are too many."""
        tentative = current is not None and not current.number
        next_start = current.start if current and tentative else frame.time - _UNNOTICED_SECONDS
        needed = [clip.written_until for clip in self._clips]
        oldest = min([next_start - self._options.padding - _ROUNDING, *needed])
        while self._waiting and self._waiting[0][0] < oldest:
            self._waiting.popleft()
        raw = sum(image.nbytes for _, image in self._waiting if image.ndim > 1)
        if raw > _RAW_BYTES:
            self._waiting[-1] = frame.time, cv2.imencode(".jpg", frame.image, _JPEG)[1].reshape(-1)
