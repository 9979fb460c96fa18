"""Cuts a few pictures of a candidate's objects, spread evenly over however long it lasts."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from grasta_video.events.event import Rectangle
from grasta_video.sources.base import Frame
from grasta_video.sources.pixels import in_colour
from grasta_video.tracking.objects import MovingObject

# A crop is a square of so many times the object's longer side, and at least so many pixels. A
# detector needs the surroundings, and a box may hold only a part of the thing.
_CONTEXT, _LEAST_SIDE = 3, 192
MOST_CROPS = 5
_FIRST_INTERVAL = 0.3  # seconds between two crops, which doubles whenever there are too many


class Crop(NamedTuple):
    """A BGR picture, and the box and the identity of the object in it."""

    picture: np.ndarray
    box: Rectangle
    id: int


class Cropper:
    """The `crops` of one candidate."""

    def __init__(self) -> None:
        self.crops: list[Crop] = []
        self._interval, self._last = _FIRST_INTERVAL, -math.inf

    def offer(self, frame: Frame, objects: Sequence[MovingObject]) -> Crop | None:
        """If a crop is due, take the largest of the objects that have had the fewest."""
        if not objects or frame.time < self._last + self._interval:
            return None
        had, self._last = Counter(crop.id for crop in self.crops), frame.time
        chosen = max(objects, key=lambda one: (-had[one.id], one.area))
        self.crops.append(crop_of(frame.image, chosen.box, chosen.id))
        if len(self.crops) > MOST_CROPS:  # the very first goes, as it shows a thing coming in
            self.crops, self._interval = self.crops[1::2], 2 * self._interval
        return self.crops[-1]


def crop_of(image: np.ndarray, box: Rectangle, identity: int) -> Crop:
    """A copy of an object and its surroundings, as far as the image has them."""
    x, y, width, height = box
    side = max(_CONTEXT * max(width, height), _LEAST_SIDE)
    left = max(min(x + (width - side) // 2, image.shape[1] - side), 0)
    top = max(min(y + (height - side) // 2, len(image) - side), 0)
    picture = in_colour(image[top : top + side, left : left + side]).copy()
    return Crop(picture, (x - left, y - top, width, height), identity)
