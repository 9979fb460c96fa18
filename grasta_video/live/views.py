"""The views of a result that the window and the page show, with its boxes and its regions."""

from contextlib import suppress
from functools import lru_cache

import cv2
import numpy as np

from grasta_video.errors import GrastaError
from grasta_video.outputs.pictures.drawing import draw_objects
from grasta_video.pipeline.result import Result
from grasta_video.separation.regions import watched_pixels
from grasta_video.separation.settings import Settings
from grasta_video.sources.base import SourceInfo
from grasta_video.sources.pixels import in_colour

Size = tuple[int, int]  # width and height

VIEWS = ("frame", "background", "foreground", "mask", "residual")  # a result's `Parts`
_UNWATCHED_LIGHT = 0.45  # of its brightness: plainly darker, and still to be made out
_OUTLINE = (60, 200, 255)
_watched = lru_cache(2)(watched_pixels)  # for the window and the page


def fit(info: SourceInfo, width: int, height: int) -> Size:
    """The largest size of the source's shape within these bounds."""
    aspect = float(info.width * info.pixel_aspect / info.height)
    tall = max(1, min(height, int(width / aspect)))
    return int(np.clip(round(tall * aspect), 1, width)), tall


def draw_view(result: Result, view: str, settings: Settings, size: Size) -> np.ndarray:
    """A view in BGR, darkened where the settings' regions do not watch."""
    picture, (height, width) = getattr(result.parts, view), result.frame.image.shape[:2]
    # Drawn with square pixels, and stretched to `size` last.
    drawn = size[0], max(1, round(size[0] * height / width))
    while picture.shape[1] >= 2 * drawn[0] and picture.shape[0] > 1:  # or fine detail shimmers
        picture = cv2.resize(picture, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    picture = in_colour(cv2.resize(picture, drawn))
    if settings.roi or settings.ignore:
        with suppress(GrastaError):  # a model's region whose picture has gone, or one too small
            watched = _watched(settings.roi, settings.ignore, (width, height), drawn)
            cv2.copyTo(cv2.convertScaleAbs(picture, alpha=_UNWATCHED_LIGHT), ~watched, picture)
            outlines = cv2.findContours(watched, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]
            cv2.polylines(picture, outlines, True, _OUTLINE)
    if view != "background":
        draw_objects(picture, result.objects, drawn[0] / width)
    return picture if drawn == size else cv2.resize(picture, size)
