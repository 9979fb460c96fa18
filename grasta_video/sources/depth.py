"""From pictures of more than 8 bits to 8, by the range that a source uses."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import cv2
import numpy as np

SAMPLES = 16  # pictures that settle a source's range
_SAMPLE_PIXELS, _DRIFT_PIXELS = 1 << 16, 1 << 12  # of each picture, for the range and for its drift
_OUTLIERS = 0.005  # the share of pixels at each end that may be clipped, such as a lamp's
# Data that fills this share of its 10, 12, 14 or 16 bits is an ordinary picture, black at 0.
_ORDINARY_SHARE = 1 / 3
_HEADROOM = 1.5  # the 256 levels span this many times the range, for what no sample showed
_MOST_NOISE = 2.5  # grey levels; a flat scene is not stretched until its noise is more than this
_ROUNDING_NOISE = 0.5  # counts; whole numbers are never cleaner than this
_MOST_DRIFT = 32  # grey levels by which the scene may leave the sampled range before we follow it


@dataclass(frozen=True)
class Levels:
    """A linear map to 0..255, the same for every frame: `gain * (value - black)`.

    A thermal camera's readings can wander out of any fixed range. So if three quarters of a frame
    lie above `highest` or below `lowest`, `black` moves along by the excess.
    """

    black: float
    gain: float
    lowest: float = -np.inf
    highest: float = np.inf

    @classmethod
    def of(cls, pictures: Iterable[np.ndarray]) -> "Levels":
        """The map that suits these pictures, of which there must be one or more."""
        samples, ranges, top, whole = [], [], 0.0, True
        for picture in pictures:
            whole = picture.dtype.kind != "f"
            values = _finite(picture)
            calm = cv2.medianBlur(values, 3)  # without hot and dead pixels
            top = max(top, float(calm.max()))
            samples.append(_thinned(values, _SAMPLE_PIXELS).copy())
            shares = (_OUTLIERS, 0.25, 0.75, 1 - _OUTLIERS)
            ranges.append(np.quantile(_thinned(calm, _SAMPLE_PIXELS), shares))
        (low, _, lowest, _), (_, highest, _, high) = np.min(ranges, 0), np.max(ranges, 0)
        white = _white(top, whole)
        if low >= 0 and high - low >= _ORDINARY_SHARE * white:
            return cls(0, 255 / white)
        noise = max(_noise(samples), _ROUNDING_NOISE * whole)
        span = max(_HEADROOM * (high - low), 255 * noise / _MOST_NOISE) or white
        drift = _MOST_DRIFT * span / 255
        return cls((low + high - span) / 2, 255 / span, lowest - drift, highest + drift)

    def apply(self, picture: np.ndarray) -> np.ndarray:
        """The picture as uint8."""
        values, black = _finite(picture), self.black
        if self.highest < np.inf:
            lower, upper = np.quantile(_thinned(values, _DRIFT_PIXELS), (0.25, 0.75))
            black += max(lower - self.highest, 0) - max(self.lowest - upper, 0)
        return cv2.addWeighted(values, self.gain, values, 0, -black * self.gain, dtype=cv2.CV_8U)


def _finite(picture: np.ndarray) -> np.ndarray:
    """The picture in a type that OpenCV filters, with its usual value for any that is none."""
    if picture.dtype == np.uint16:
        return np.ascontiguousarray(picture)
    values = picture.astype(np.float32)
    if not (finite := np.isfinite(values)).all():
        values[~finite] = np.median(values[finite]) if finite.any() else 0
    return values


def _thinned(picture: np.ndarray, pixels: int) -> np.ndarray:
    step = max(round((picture.shape[0] * picture.shape[1] / pixels) ** 0.5), 1)
    return picture[::step, ::step]


def _white(top: float, whole: bool) -> float:
    """Cameras store 10, 12 or 14 bits in 16, and floats may run to 1 or stand for whole numbers."""
    if not whole and top < 2:
        return 1.0
    return next((2.0**bits - 1 for bits in range(8, 33, 2) if top < 2**bits), top)


def _noise(samples: list[np.ndarray]) -> float:
    """The standard deviation of a pixel over time, by the samples that are most alike."""
    spreads = []
    for first, second in pairwise(samples):
        if first.shape == second.shape:
            change = second.astype(np.float32) - first
            spreads.append(1.4826 * np.median(abs(change - np.median(change))) / 2**0.5)
    return float(min((spread for spread in spreads if spread), default=0))
