"""The paper's synthetic problems, and how a method is measured on them."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from grasta_video.subspace import SubspaceTracker, complete_matrix

Method = Callable[[np.ndarray], np.ndarray]  # from what is observed to its estimate

RANK = 5
ITERATIONS = 60  # the paper's K
# The paper calls ω² a variance, but some errors that it prints are possible only if it is a
# standard deviation. Each reading gives the noise's standard deviation.
READINGS: dict[str, Callable[[float], float]] = {"deviation": float, "variance": math.sqrt}


def relative_error(estimate: np.ndarray, truth: np.ndarray) -> float:
    return float(np.linalg.norm(estimate - truth) / np.linalg.norm(truth))


def spoil(
    truth: np.ndarray, outliers: float, sampling: float, noise: float, random: np.random.Generator
) -> np.ndarray:
    """Add noise, and outliers whose variance is the largest entry; then keep only a sample."""
    entries = truth.ravel() + noise * random.standard_normal(truth.size)
    wrong = random.permutation(truth.size)[: round(outliers * truth.size)]
    entries[wrong] += math.sqrt(truth.max()) * random.standard_normal(len(wrong))
    entries[random.permutation(truth.size)[round(sampling * truth.size) :]] = np.nan
    return entries.reshape(truth.shape)


@dataclass(frozen=True)
class Matrix:
    """A square product of two Gaussian factors. `noise` is a standard deviation."""

    size: int
    outliers: float
    sampling: float
    noise: float

    def draw(self, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """The truth, and what is observed. One seed gives one spoilt matrix at every sampling."""
        random = np.random.default_rng([seed, self.size])  # not the stream of a method's own seed
        left, right = random.standard_normal((2, RANK, self.size))
        truth = left.T @ right
        return truth, spoil(truth, self.outliers, self.sampling, self.noise, random)

    @property
    def floor(self) -> float:
        """The error of least squares on the same sample, had it no outliers.

        That is σ·√(degrees of freedom / observations) / rms. No unbiased method does better.
        """
        freedom = RANK * (2 * self.size - RANK)
        return self.noise * math.sqrt(freedom / (self.sampling * self.size**2) / RANK)

    def measure(self, method: Method, seed: int) -> tuple[float, float]:
        """The method's relative error, and its seconds on the clock."""
        truth, observed = self.draw(seed)
        start = time.perf_counter()
        estimate = method(observed)
        seconds = time.perf_counter() - start
        return relative_error(estimate, truth), seconds


def grasta(cycles: int) -> Method:
    """`complete_matrix` held to the paper's budget, with no refinement."""
    return lambda observed: complete_matrix(
        observed, RANK, cycles=cycles, refinements=0, iterations=ITERATIONS
    )


@dataclass(frozen=True)
class Stream:
    """Vectors `U[t]·w + outliers + noise`. `noise` is a standard deviation."""

    length: int = 10_000
    size: int = 500
    rank: int = RANK
    outliers: float = 0.1
    sampling: float = 1.0
    noise: float = math.sqrt(1e-5)
    outliers_every: int = 1  # only every so many vectors have outliers
    rotation: float = 0.0  # δ in `U[t] = exp(tδB) U[0]`, for a B of standard normal entries
    change_every: int | None = None  # vectors between jumps to a new random subspace

    @property
    def noise_power(self) -> float:
        """The paper's relative noise power, ‖ζ‖/‖v‖, for a typical vector."""
        return self.noise * math.sqrt(self.size / self.rank)

    def draw(self, seed: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each true vector, and what is observed of it."""
        random = np.random.default_rng([seed, self.size])
        turn = _rotation(self.size, self.rotation, random) if self.rotation else None
        for index in range(self.length):
            if index % (self.change_every or self.length) == 0:
                basis = np.linalg.qr(random.standard_normal((self.size, self.rank)))[0]
            if turn is not None:
                basis = turn @ basis
            truth = basis @ random.standard_normal(self.rank)
            outliers = self.outliers * ((index + 1) % self.outliers_every == 0)
            yield truth, spoil(truth, outliers, self.sampling, self.noise, random)

    def errors(self, seed: int, update: Method | None = None) -> np.ndarray:
        """The relative error of each vector's estimate by `update`, or by a new GRASTA tracker."""
        tracker = SubspaceTracker(self.size, self.rank, iterations=ITERATIONS)
        update = update or (lambda vector: tracker.update(vector).low_rank)
        return np.array([relative_error(update(seen), truth) for truth, seen in self.draw(seed)])


def running_median(errors: Iterable[float], window: int) -> np.ndarray:
    """The median of each whole run of `window` errors."""
    values = np.fromiter(errors, float)
    return np.median(values[: len(values) // window * window].reshape(-1, window), axis=1)


def _rotation(size: int, amount: float, random: np.random.Generator) -> np.ndarray:
    """`exp(amount · B)` for a random skew-symmetric B, by way of the Hermitian iB."""
    upper = np.triu(random.standard_normal((size, size)), 1)
    rates, axes = np.linalg.eigh(1j * (upper - upper.T))
    return ((axes * np.exp(-1j * amount * rates)) @ axes.conj().T).real.copy()
