"""Sinks that collect a clip's thumbnails and events for the summary, in memory."""

import base64

import cv2
import numpy as np

from grasta_video.events.event import Event
from grasta_video.pipeline.result import BackgroundForm, Result, Sink
from grasta_video.separation.result import Parts
from grasta_video.sources.base import Frame, Source

THUMBNAILS = ("frame", "background", "foreground")
_BOX = (240, 160)  # pixels that a thumbnail fits in; some 7 kB as JPEG
_CANDIDATES = 8  # frames that are tried for the thumbnails; each costs a background
_JPEG_QUALITY = 80


class BusiestFrame(Sink):
    """Of a few frames spread over the source, keeps the one with the most foreground."""

    def __init__(self, source: Source):
        self._stride = max(source.count // _CANDIDATES, 1)
        self._pixel_aspect = float(source.info.pixel_aspect)
        self._most = -1
        self._best: Parts | None = None
        self._first: int | None = None

    def wants_background(self, frame: Frame) -> BackgroundForm:
        return BackgroundForm.IMAGE if self._tried(frame) else BackgroundForm.NONE

    def write(self, result: Result) -> None:
        if self._tried(result.frame) and (marked := cv2.countNonZero(result.mask)) > self._most:
            self._most, self._best = marked, result.parts

    def _tried(self, frame: Frame) -> bool:
        self._first = frame.number if self._first is None else self._first
        return (frame.number - self._first) % self._stride == 0

    def as_jpeg(self) -> dict[str, str]:
        """Each of `THUMBNAILS`, in base64."""
        if self._best is None:
            return {}
        return {name: self._encoded(getattr(self._best, name)) for name in THUMBNAILS}

    def _encoded(self, image: np.ndarray) -> str:
        shown = np.array([image.shape[1] * self._pixel_aspect, image.shape[0]])
        size = np.rint(shown * min(_BOX / shown)).clip(1).astype(int).tolist()
        small = cv2.resize(image, size, interpolation=cv2.INTER_AREA)
        jpeg = cv2.imencode(".jpg", small, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])[1]
        return base64.b64encode(jpeg.tobytes()).decode()


class EventTimes(Sink):
    """The start and the end of each event, whether or not the events are saved."""

    wants_objects = True

    def __init__(self) -> None:
        self.times: list[list[float]] = []

    def ended(self, event: Event) -> None:
        if not event.doubtful:
            self.times.append([round(event.start, 3), round(event.end, 3)])
