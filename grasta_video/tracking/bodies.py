"""The bodies in a mask: what is thick and stands out, without tails, cables or shadows."""

import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

PLAIN = 30.0  # grey levels of contrast; a fainter body is told from the rest mostly by noise
_PEAK = 90  # the percentile of a region's contrasts that stands for the animal's own
_STRONG = 0.5  # of that contrast; a shadow or a reflection has less
_THICK = 0.4  # of the greatest thickness; a tail, a leg or a cable has less
# A region belongs to a larger one if it weighs under the first share of it and lies within so many
# of its sizes, or under the second share anywhere.
_ATTENDANT, _NEAR, _SPECK = 0.2, 3.0, 0.03


@dataclass(frozen=True, eq=False)
class Body:
    """Lengths are in the mask's pixels. `weight` is the sum of its squared contrasts."""

    outline: np.ndarray  # of its region of the mask, which other bodies may share
    pixels: np.ndarray  # (n, 2): the x and y of their middles
    weight: float

    @cached_property
    def centre(self) -> np.ndarray:
        return self.pixels.mean(axis=0)

    @property
    def size(self) -> float:
        """The side of a square of its area."""
        return math.sqrt(len(self.pixels))

    @property
    def plain(self) -> bool:
        return self.weight >= PLAIN**2 * len(self.pixels)


def find_bodies(
    frame: np.ndarray, background: np.ndarray, mask: np.ndarray, min_area: float
) -> list[Body]:
    """Those of each region of `min_area` pixels up, in turn. The pictures are of one size."""
    bodies = []
    for outline in cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        x, y, width, height = cv2.boundingRect(outline)
        if width * height < min_area:
            continue
        left, top = max(x - 2, 0), max(y - 2, 0)
        around = np.s_[top : y + height + 2, left : x + width + 2]
        region = np.zeros_like(mask[around])
        cv2.drawContours(region, [outline], 0, 255, cv2.FILLED, offset=(-left, -top))
        if cv2.countNonZero(region := region & mask[around]) >= min_area:
            contrast = _contrast(frame[around], background[around], region)
            count, labels = cv2.connectedComponents(_body(contrast, region).view(np.uint8))
            for label in range(1, count):
                rows, columns = np.nonzero(labels == label)
                pixels = np.column_stack([columns + left, rows + top]) + 0.5
                weight = np.square(contrast[rows, columns], dtype=float).sum() + 1
                bodies.append(Body(outline, pixels, weight))
    return bodies


def united(pieces: list[Body]) -> Body:
    """Bodies of one region, as one."""
    pixels = np.concatenate([one.pixels for one in pieces])
    return Body(pieces[0].outline, pixels, sum(one.weight for one in pieces))


def attendants(bodies: list[Body]) -> np.ndarray:
    """Whether each is only the reflection, the shadow, the tail or a dropping of another."""
    centres = np.reshape([one.centre for one in bodies], (-1, 2))
    weights, sizes = np.reshape([(one.weight, one.size) for one in bodies], (-1, 2)).T
    near = np.linalg.norm(centres[:, None] - centres, axis=2) < _NEAR * sizes
    return (weights[:, None] < np.where(near, _ATTENDANT, _SPECK) * weights).any(axis=1)


def _contrast(frame: np.ndarray, background: np.ndarray, region: np.ndarray) -> np.ndarray:
    """In grey levels. A place that an animal has left is like its surroundings, so has none."""
    surroundings = np.empty_like(frame)
    surroundings[:] = cv2.mean(background, ~region)[: frame.size // region.size]
    differences = cv2.min(cv2.absdiff(frame, background), cv2.absdiff(frame, surroundings))
    return np.maximum.reduce(cv2.split(differences)) & region


def _body(contrast: np.ndarray, region: np.ndarray) -> np.ndarray:
    """The plain pixels, opened with a disc. The region must not be empty."""
    inside = region > 0
    plain = inside & (contrast >= _STRONG * np.percentile(contrast[inside], _PEAK))
    depth = cv2.distanceTransform(np.pad(plain, 1).view(np.uint8), cv2.DIST_L2, 3)[1:-1, 1:-1]
    radius = _THICK * depth.max()
    shallow = (depth <= radius).view(np.uint8)
    return plain & (cv2.distanceTransform(shallow, cv2.DIST_L2, 3) <= radius + 1)
