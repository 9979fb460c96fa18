"""Writers that collect a clip's score, thumbnails and events for the summary, in memory."""

import base64

import cv2
import numpy as np

from grasta_video.outputs.base import Result, Writer
from grasta_video.outputs.events import Event, EventListener, EventsWriter
from grasta_video.outputs.options import OutputOptions
from grasta_video.outputs.report import Report
from grasta_video.outputs.scoring.scorer import Scorer
from grasta_video.separation.result import Separation
from grasta_video.sources.base import Frame, Source, SourceInfo

THUMBNAILS = ("frame", "background", "foreground")
_BOX = (240, 160)  # pixels that a thumbnail fits in; some 7 kB as JPEG
_CANDIDATES = 8  # frames that are tried for the thumbnails; each costs a background
_JPEG_QUALITY = 80


class Scoring(Writer):
    """Scores each mask as it is made, so that none needs to be saved."""

    def __init__(self, scorer: Scorer):
        self._scorer = scorer

    def write(self, result: Result) -> None:
        self._scorer.add(result.frame.number, result.mask)


class BusiestFrame(Writer):
    """Of a few frames spread over the source, keeps the one with the most foreground."""

    def __init__(self, source: Source):
        self._stride = max(source.count // _CANDIDATES, 1)
        self._pixel_aspect = float(source.info.pixel_aspect)
        self._most = -1
        self._best: Separation | None = None
        self._asked = 0

    def wants_parts(self, frame: Frame) -> bool:
        self._asked += 1
        return (self._asked - 1) % self._stride == 0

    def write(self, result: Result) -> None:
        if result.parts is not None and (marked := cv2.countNonZero(result.mask)) > self._most:
            self._most, self._best = marked, result.parts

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


class EventTimes(EventListener):
    """The start and the end of each event, whether or not the events are saved."""

    def __init__(self, options: OutputOptions, info: SourceInfo):
        self.times: list[list[float]] = []
        self.report = Report(source=info.name)  # its own, so that the run's counts no event twice
        self.writer = EventsWriter([self], options, info, self.report)

    def ended(self, event: Event) -> None:
        self.times.append([round(event.start, 3), round(event.end, 3)])
