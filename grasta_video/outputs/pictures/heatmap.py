"""heatmap.png: where objects spent their time, over the plate."""

import math
from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np

from grasta_video.outputs.pictures.png import write_png
from grasta_video.outputs.tracks import TrackSink
from grasta_video.sources.base import SourceInfo
from grasta_video.tracking.objects import TrackPoint

_BLUR = 0.3  # of an object's mean size, which spreads its centre over about its body
_OPAQUE_FROM, _OPACITY = 0.15, 0.75  # of the scale of colours; and how much of the plate is hidden


class HeatmapWriter(TrackSink):
    """Colours go by the square root of the time, so that a resting place does not hide the ways."""

    def __init__(self, path: Path, info: SourceInfo, plate: Callable[[], np.ndarray]):
        self._path, self._plate, self._period = path, plate, 1 / info.fps
        self._seconds = np.zeros((info.height, info.width))
        self._time: float | None = None
        self._sizes, self._count = 0.0, 0

    def write(self, number: int, time: float, points: list[TrackPoint]) -> None:
        step, self._time = self._period if self._time is None else time - self._time, time
        for one in points:
            self._seconds[one.pixel(self._seconds.shape)] += step
            self._sizes += math.sqrt(one.area)
        self._count += len(points)

    def close(self) -> None:
        if self._time is None:
            return
        plate = np.atleast_3d(self._plate())
        if self._count:
            heat = cv2.GaussianBlur(self._seconds, (0, 0), _BLUR * self._sizes / self._count)
            heat = cv2.resize(heat, plate.shape[1::-1], interpolation=cv2.INTER_AREA)
            heat = np.sqrt(heat / heat.max())
            colours = cv2.applyColorMap((255 * heat).astype(np.uint8), cv2.COLORMAP_TURBO)
            opacity = _OPACITY * np.minimum(heat / _OPAQUE_FROM, 1)[..., None]
            plate = (opacity * colours + (1 - opacity) * plate).astype(np.uint8)
        write_png(self._path, plate)
