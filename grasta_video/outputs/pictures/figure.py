"""The paper's video figure: rows of frame, background and residual, with a column for each time."""

from pathlib import Path

import cv2
import numpy as np

from grasta_video.outputs.pictures.png import write_png
from grasta_video.pipeline.result import BackgroundForm, Result, Sink
from grasta_video.sources.base import Frame, SourceInfo

_ROWS = "frame", "background", "residual"
_MOST_COLUMNS = 7
_AROUND_PAN = range(-1, 25, 5)  # frames from a pan's first: the paper's t = 100, 105, …, 125
_SIDE = 320  # pixels along a picture's longer side
_CAPTION, _GAP = 20, 3  # pixels above each picture, and on its other sides


class FigureWriter(Sink):
    """Shows a virtual camera's first pan, or else four to seven evenly spaced frames."""

    def __init__(self, path: Path, info: SourceInfo):
        self._path, self._pan = path, info.first_pan
        shown = np.array([info.width * float(info.pixel_aspect), info.height])
        self._size = np.ceil(shown / shown.max() * _SIDE).astype(int).tolist()
        self._columns: list[np.ndarray] = []
        self._frames, self._spacing = 0, 1  # the spacing grows, as a pipe's length is unknown

    def wants_background(self, frame: Frame) -> BackgroundForm:
        return BackgroundForm.IMAGE

    def write(self, result: Result) -> None:
        index, self._frames = self._frames, self._frames + 1
        due = index % self._spacing == 0 if self._pan is None else index - self._pan in _AROUND_PAN
        if due:
            self._columns.append(cv2.vconcat([self._captioned(result, row) for row in _ROWS]))
        if len(self._columns) > _MOST_COLUMNS:
            self._columns, self._spacing = self._columns[::2], 2 * self._spacing

    def close(self) -> None:
        if self._columns:
            write_png(self._path, cv2.hconcat(self._columns))

    def _captioned(self, result: Result, row: str) -> np.ndarray:
        picture = cv2.resize(getattr(result.parts, row), self._size, interpolation=cv2.INTER_AREA)
        margins = _CAPTION, _GAP, _GAP, _GAP
        picture = cv2.copyMakeBorder(picture, *margins, cv2.BORDER_CONSTANT, value=(255, 255, 255))
        text = f"frame {result.frame.number}" if row == "frame" else row
        corner, font = (_GAP, _CAPTION - 2 * _GAP), cv2.FONT_HERSHEY_SIMPLEX
        return cv2.putText(picture, text, corner, font, 0.45, (0, 0, 0), 1, cv2.LINE_AA)
