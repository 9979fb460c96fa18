"""Checks and resizes a live run's frames, and gives their results until there is a model."""

from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from grasta_video.errors import InputError
from grasta_video.events.motion import Motion
from grasta_video.live.feeds.feed import LiveFrame
from grasta_video.outputs.base import Result
from grasta_video.pipeline.training import check_model
from grasta_video.separation.limits import check_size, scaled_size
from grasta_video.separation.regions import watched_pixels
from grasta_video.separation.result import Separation
from grasta_video.separation.settings import Settings

Size = tuple[int, int]  # width and height


def size_of(frame: LiveFrame) -> Size:
    """A frame's width and height."""
    return frame.image.shape[1], frame.image.shape[0]


def at_size(frame: LiveFrame, size: Size) -> LiveFrame:
    """The frame, resized if need be."""
    if size_of(frame) == size:
        return frame
    return replace(frame, image=cv2.resize(frame.image, size, interpolation=cv2.INTER_AREA))


def unseparated(frame: LiveFrame, settings: Settings) -> Result:
    """The result in which the whole frame counts as background."""
    image = at_size(frame, scaled_size(*size_of(frame), settings.scale)).image
    if settings.grey and image.ndim == 3:
        image = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
    mask = np.zeros(image.shape[:2], np.uint8)
    return Result(frame, mask, Separation(image, image, mask), Motion())


def refuse_impossible(camera: str, size: Size, settings: Settings, model: Path | None) -> None:
    """Raise now what training on frames of this size, or loading the model, would raise later."""
    try:
        check_size(*size, settings)
    except InputError as error:
        raise InputError(f"{camera}: {error}") from error
    if model is not None:
        check_model(model, settings, *size)
    elif settings.roi or settings.ignore:
        watched_pixels(settings.roi, settings.ignore, size, scaled_size(*size, settings.scale))
