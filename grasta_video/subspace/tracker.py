"""The loop of the paper's Algorithm 1: solve, choose a step and take it, one vector at a time."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from grasta_video.errors import InputError, SettingsError
from grasta_video.subspace.admm import Fit
from grasta_video.subspace.geodesic import MAX_ANGLE, Basis
from grasta_video.subspace.observation import KnownEntries, real_array
from grasta_video.subspace.step_size import StepSize
from grasta_video.subspace.whitening import Whitening
from grasta_video.support.ranges import RANGES, checked

ITERATIONS = 200  # a limit: the stopping rule ends most solves after 15 to 60
FINEST_PRECISION = 1e-13  # of a typical entry: near the rounding of float64
_COARSEST_PRECISION = 1e-3
# The solver's precision, per radian of the last step. More would be lost in the next step.
_PRECISION = 0.03
# The paper's C, in radians; the first step is a quarter of it. An l¹ step moves all rows equally
# far, so from a gentler start the steps can dwindle before the longest row has arrived.
_STEP_SCALE = 4.0
_TRUSTING_LEVEL = 12  # from a given basis, steps start at 2⁻¹² rad and grow only if it is wrong


class Decomposition(NamedTuple):
    """A vector, split into what the subspace explains and the rest."""

    low_rank: np.ndarray  # Uw, (size,), the missing entries included
    residual: np.ndarray  # vector − low_rank, (size,): outliers and noise; NaN where missing
    weights: np.ndarray  # w, (rank,)


class Descent:
    """The state of Algorithm 1, for input that has been checked."""

    def __init__(self, vectors: np.ndarray, iterations: int, level: int = 0):
        rank, size = vectors.shape
        self.basis, self._iterations = Basis(vectors), iterations
        self.angle = 0.0
        self.precision = _COARSEST_PRECISION  # enough for the next step
        self._step_size = StepSize(size, rank, vectors.dtype)
        self._step_size.level = level
        self._whitening = Whitening(rank)

    def fit(self, observation: KnownEntries, precision: float) -> Fit:
        """Algorithm 2 in the present basis."""
        return observation.fit(self.basis.rows(observation.sample), self._iterations, precision)

    def learn(self, sample: np.ndarray, fit: Fit) -> None:
        """Turn the basis towards the vector that was fitted.

        The angle is the paper's `η‖Γ‖‖w‖` for a `w` of unit length, and with `‖Γ‖` taken per entry,
        so that neither the data's scale nor one huge vector has a say in it.
        """
        self.angle = 0.0
        if len(sample) <= len(fit.weights) or fit.weights.dot(fit.weights) == 0:
            return  # every subspace fits it, or there is nothing to turn
        white, direction = self._whitening.directions(fit.weights)
        step = _STEP_SCALE * self._step_size.update(sample, fit.dual, white)
        self.precision = min(max(_PRECISION * step, FINEST_PRECISION), _COARSEST_PRECISION)
        self.angle = min(step * math.sqrt(fit.dual.dot(fit.dual) / len(sample)), MAX_ANGLE)
        self.basis.step(sample, fit.dual, direction, self.angle)


class SubspaceTracker:
    """Follow the subspace of a stream of vectors that have missing entries and outliers.

    This is GRASTA (He, Balzano and Lui, "Online Robust Subspace Tracking from Partial
    Information", 2011). It needs no tuning for the data's scale, but the entries of a vector should
    be in comparable units. Memory is O(size · rank), whatever the length of the stream.

    Args:
        size: The length of each vector.
        rank: The subspace's dimension, below `size`.
        basis: (size, rank), any columns that span the subspace to start from. Random by default.
        iterations: The most ADMM iterations for one solve.
        seed: For the random start.
    """

    def __init__(
        self,
        size: int,
        rank: int,
        *,
        basis: ArrayLike | None = None,
        iterations: int = ITERATIONS,
        seed: int = 0,
    ):
        self._size = checked("size", size)
        self._rank = RANGES["subspace_rank"].checked("rank", rank)
        if rank >= size:
            raise SettingsError(f"rank must be below the vectors' size, {size}, not {rank}")
        random = np.random.default_rng(checked("seed", seed))
        start = random.standard_normal((size, rank)) if basis is None else self._checked(basis)
        vectors = np.linalg.qr(start)[0].T.copy()
        level = 0 if basis is None else _TRUSTING_LEVEL
        self._descent = Descent(vectors, checked("iterations", iterations), level)

    @property
    def basis(self) -> np.ndarray:
        """A copy of the orthonormal basis U: (size, rank), float64."""
        return self._descent.basis.vectors.T @ self._descent.basis.mixing

    @property
    def angle(self) -> float:
        """The last step, in radians. It dwindles while the subspace holds still."""
        return self._descent.angle

    def update(self, vector: ArrayLike) -> Decomposition:
        """Return `decompose(vector)`, and then learn from the vector."""
        return self._split(vector, learn=True)

    def decompose(self, vector: ArrayLike) -> Decomposition:
        """Split `vector` (size,), in which NaN marks a missing entry, without learning from it.

        The parts are float32 if the vector is, else float64. They are all NaN if fewer than `rank`
        entries are observed, since those leave the weights open.
        """
        return self._split(vector, learn=False)

    def _split(self, vector: ArrayLike, *, learn: bool) -> Decomposition:
        entries = real_array("vector", vector, 1)
        if len(entries) != self._size:
            raise InputError(f"vector must have {self._size} entries, not {len(entries)}")
        observation = KnownEntries.of(entries)
        fit = self._descent.fit(observation, FINEST_PRECISION)
        if len(observation.sample) < self._rank:
            weights, low_rank = np.full(self._rank, np.nan), np.full(self._size, np.nan)
        else:
            weights = fit.weights * observation.scale
            low_rank = self._descent.basis.combine(weights)
        if learn:
            self._descent.learn(observation.sample, fit)
        low_rank = low_rank.astype(entries.dtype, copy=False)
        return Decomposition(low_rank, entries - low_rank, weights.astype(entries.dtype))

    def _checked(self, basis: ArrayLike) -> np.ndarray:
        start, shape = real_array("basis", basis, 2).astype(np.float64), (self._size, self._rank)
        if start.shape != shape:
            raise InputError(f"basis must have shape {shape}, not {start.shape}")
        if np.isnan(start).any():
            raise InputError("basis must have no missing entries")
        if np.linalg.matrix_rank(start) < self._rank:
            raise InputError("basis must have independent columns")
        return start
