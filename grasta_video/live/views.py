"""The views of a result that the window and the page show, with its boxes and its regions."""

from fractions import Fraction

import cv2
import numpy as np

from grasta_video.errors import GrastaError
from grasta_video.outputs.pictures.drawing import draw_objects
from grasta_video.pipeline.result import Result
from grasta_video.separation.regions import watched_pixels
from grasta_video.separation.settings import Settings

Size = tuple[int, int]  # width and height

VIEWS = ("frame", "background", "foreground", "mask", "residual")  # a result's `Parts`
_UNWATCHED_LIGHT = 0.45  # of its brightness: plainly darker, and still to be made out
_OUTLINE = (60, 200, 255)


def in_colour(picture: np.ndarray) -> np.ndarray:
    """A grey or a BGR picture in BGR."""
    return cv2.cvtColor(picture, cv2.COLOR_GRAY2BGR) if picture.ndim == 2 else picture


class Painter:
    """Draws the results of a source of one size. One thread at a time may use it."""

    def __init__(self, source_size: Size, pixel_aspect: Fraction):
        self._source_size = source_size
        self._aspect = float(source_size[0] * pixel_aspect / source_size[1])  # width over height
        self._regions: tuple[object, ...] = ()
        self._unwatched: np.ndarray | None = None
        self._outlines: list[np.ndarray] = []

    def fit(self, width: int, height: int) -> Size:
        """The largest size of the source's shape within these bounds."""
        tall = max(1, min(height, int(width / self._aspect)))
        return int(np.clip(round(tall * self._aspect), 1, width)), tall

    def draw(self, result: Result, view: str, settings: Settings, size: Size) -> np.ndarray:
        """A view in BGR, darkened where the settings' regions do not watch."""
        picture = getattr(result.parts, view)
        # Drawn with square pixels, and stretched to `size` last.
        drawn = size[0], max(1, round(size[0] * picture.shape[0] / picture.shape[1]))
        while picture.shape[1] >= 2 * drawn[0] and picture.shape[0] > 1:  # or fine detail shimmers
            picture = cv2.resize(picture, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        picture = in_colour(cv2.resize(picture, drawn))
        self._take_regions(settings, drawn)
        if self._unwatched is not None:
            darker = cv2.convertScaleAbs(picture, alpha=_UNWATCHED_LIGHT)
            cv2.copyTo(darker, self._unwatched, picture)
            cv2.polylines(picture, self._outlines, True, _OUTLINE)
        if view != "background":
            draw_objects(picture, result.objects, drawn[0] / self._source_size[0])
        return picture if drawn == size else cv2.resize(picture, size)

    def _take_regions(self, settings: Settings, size: Size) -> None:
        if (regions := (settings.roi, settings.ignore, size)) == self._regions:
            return
        self._regions, self._unwatched = regions, None
        if not settings.roi and not settings.ignore:
            return
        try:
            watched = watched_pixels(settings.roi, settings.ignore, self._source_size, size)
        except GrastaError:  # a model's region whose picture has gone, or one too small to show
            return
        self._unwatched = cv2.bitwise_not(watched)
        self._outlines = list(cv2.findContours(watched, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0])
