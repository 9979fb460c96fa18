"""Checks a caller's arrays, and scales each vector to the size that the solver is tuned for."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from grasta_video.errors import InputError
from grasta_video.subspace import admm

# Times the median magnitude. An l¹ fit does not move when an outlier moves further out, so clipping
# loses nothing, and a fill value such as 1e36 cannot round the other entries away.
_LARGEST = 1e6
# Over the rms: the authors' first ρ, which is for data of about unit size.
_PENALTY = 1.8
# See `admm.solve`. At 1, one column in a hundred froze short of its optimum; at 0.1, one in ten of
# the hardest (rank 20, half of 250 entries corrupted).
_SLACK = 0.03


class KnownEntries(NamedTuple):
    """The observed entries of one vector, in float64."""

    sample: np.ndarray  # Ω
    values: np.ndarray  # v[Ω] / scale
    scale: float  # the median magnitude of the entries that are not zero
    spread: float  # the rms of `values`

    @classmethod
    def of(cls, vector: np.ndarray) -> "KnownEntries":
        """Take the entries of `vector` that are not NaN."""
        sample = (vector == vector).nonzero()[0]
        values = vector[sample].astype(np.float64, copy=False)
        zeros = len(values) - np.count_nonzero(values)
        if zeros == len(values):
            return cls(sample, values, 1.0, 1.0)
        sizes, middle = np.abs(values), (zeros + len(values) - 1) // 2
        sizes.partition(middle)
        scale = float(sizes[middle])
        if sizes[middle:].max() > _LARGEST * scale:
            values.clip(-_LARGEST * scale, _LARGEST * scale, out=values)
        values /= scale
        return cls(sample, values, scale, math.sqrt(values @ values / len(values)))

    def fit(self, rows: np.ndarray, iterations: int, precision: float) -> admm.Fit:
        """Algorithm 2 on `values`, to `precision` of a typical entry however large the outliers."""
        return admm.solve(
            rows,
            self.values,
            penalty=_PENALTY / self.spread,
            iterations=iterations,
            slack=_SLACK,
            absolute_tolerance=0,
            relative_tolerance=precision / self.spread,
        )


def real_array(name: str, data: ArrayLike, dimensions: int) -> np.ndarray:
    """`data` as float32 if it is that already, else as float64. Masked entries become NaN."""
    try:
        array = np.asarray(data)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its type is {array.dtype}")
        if array.dtype != np.float32:
            array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None
    if array.ndim != dimensions:
        raise InputError(f"{name} must be {dimensions}-dimensional, but has shape {array.shape}")
    if isinstance(data, np.ma.MaskedArray):
        array = np.where(data.mask, np.nan, array)
    if np.isinf(array).any():
        place = np.argwhere(np.isinf(array))[0].tolist()
        raise InputError(f"{name}{place} is infinite; mark a missing entry with NaN")
    return array
