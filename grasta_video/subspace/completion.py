"""Robust matrix completion: track the columns' subspace, then fit each column in it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from grasta_video.errors import InputError, SettingsError
from grasta_video.subspace.observation import KnownEntries, real_array
from grasta_video.subspace.tracker import FINEST_PRECISION, ITERATIONS, Descent
from grasta_video.support.ranges import RANGES, checked

# By default: enough steps for the step size to settle, and at least the paper's two cycles.
_STEPS_PER_RANK = 800
_LEAST_CYCLES = 2
# A refinement is kept only if it cuts the misfit to this share. One that gains less is fitting
# noise or outliers, with directions that the matrix does not have if the rank was set too high.
_GAIN = 0.8
_PATIENCE = 3  # refinements without such a gain before giving up
_EXACT = 1e-11  # a misfit that is mere rounding, as a share of a typical entry


def complete_matrix(
    observed: ArrayLike,
    rank: int,
    *,
    cycles: int | None = None,
    refinements: int = 30,
    iterations: int = ITERATIONS,
    seed: int = 0,
) -> np.ndarray:
    """Recover a matrix of low rank from some of its entries, of which some may be grossly wrong.

    Seeks the matrix of rank `rank` with the least absolute deviation from the observed entries.
    The problem is not convex: it takes several times `rank` good entries in each row and column.
    A cycle or a refinement costs O(observed entries · rank · (rank + iterations)).

    Args:
        observed: (rows, columns), with NaN for a missing entry. It is not changed.
        rank: The result's rank, below both sides of the matrix.
        cycles: GRASTA's passes over the columns. By default 800 · rank steps, and 2 passes or more.
        refinements: The most rounds of refitting all rows and then all columns afterwards.
            0 gives the paper's method alone.
        iterations: The most ADMM iterations for one solve.
        seed: For the random start and the order of the columns.

    Returns:
        The whole low-rank matrix, so without the outliers and noise of the observed entries:
        float32 if `observed` is, else float64.

    Raises:
        InputError: An entry is infinite, or a row or column has fewer than `rank` observed entries.
        SettingsError: The rank is too large, or an option is impossible.
    """
    matrix = real_array("observed", observed, 2)
    rank = RANGES["subspace_rank"].checked("rank", rank)
    iterations = checked("iterations", iterations)
    refinements = checked("refinements", refinements)
    random = np.random.default_rng(checked("seed", seed))
    _check_determined(matrix, rank)
    if cycles is None:
        cycles = max(math.ceil(_STEPS_PER_RANK * rank / matrix.shape[1]), _LEAST_CYCLES)
    cycles = checked("cycles", cycles)

    columns = [KnownEntries.of(column) for column in np.ascontiguousarray(matrix.T)]
    descent = Descent(random.standard_normal((rank, len(matrix))), iterations)
    for _ in range(cycles):
        for index in random.permutation(len(columns)).tolist():
            descent.learn(columns[index].sample, descent.fit(columns[index], descent.precision))
    descent.basis.orthonormalise()
    left = descent.basis.vectors
    right = _fit_each(columns, left, iterations, descent.precision)
    low_rank = left.T @ right
    if refinements:
        low_rank = _refine(matrix, columns, low_rank, right, refinements, iterations)
    return low_rank.astype(matrix.dtype, copy=False)


def _check_determined(matrix: np.ndarray, rank: int) -> None:
    if rank >= min(matrix.shape):
        height, width = matrix.shape
        raise SettingsError(
            f"rank must be below both sides of a {height}×{width} matrix, not {rank}"
        )
    seen = ~np.isnan(matrix)
    for axis, line in enumerate(("column", "row")):
        counts = seen.sum(axis, dtype=np.int32)
        short = np.flatnonzero(counts < rank)
        if len(short):
            others = f" (as do {len(short) - 1} more)" if len(short) > 1 else ""
            raise InputError(
                f"{line} {short[0]} has fewer observed entries than the rank{others}:"
                f" {counts[short[0]]} against {rank}; leave such {line}s out, or lower the rank"
            )


def _fit_each(
    lines: list[KnownEntries], vectors: np.ndarray, iterations: int, precision: float
) -> np.ndarray:
    """The weights (rank, lines) of each row or column, in the orthonormal `vectors`."""
    weights = np.empty((len(vectors), len(lines)))
    for index, line in enumerate(lines):
        fit = line.fit(vectors.take(line.sample, axis=1), iterations, precision)
        weights[:, index] = fit.weights * line.scale
    return weights


def _refine(
    matrix: np.ndarray,
    columns: list[KnownEntries],
    low_rank: np.ndarray,
    right: np.ndarray,
    rounds: int,
    iterations: int,
) -> np.ndarray:
    """Algorithm 2 on the rows and the columns in turn.

    GRASTA's steps move every row and every direction at one pace, so they leave long rows and weak
    directions behind. Solving for each row outright does not.
    """
    rows = [KnownEntries.of(row) for row in matrix]
    exact = _EXACT * np.mean([column.scale for column in columns])
    misfit, idle = _misfit(rows, columns, low_rank), 0
    for _ in range(rounds):
        if misfit <= exact or idle == _PATIENCE:
            break
        left = _orthonormal(_fit_each(rows, _orthonormal(right), iterations, FINEST_PRECISION))
        right = _fit_each(columns, left, iterations, FINEST_PRECISION)
        candidate, idle = left.T @ right, idle + 1
        if (new_misfit := _misfit(rows, columns, candidate)) < _GAIN * misfit:
            low_rank, misfit, idle = candidate, new_misfit, 0
    return low_rank


def _misfit(rows: list[KnownEntries], columns: list[KnownEntries], low_rank: np.ndarray) -> float:
    """The rms of each line's median residual: blind to outliers, but not to one wrong line."""
    medians = [
        np.median(np.abs(line.values * line.scale - estimate[line.sample]))
        for line, estimate in zip([*rows, *columns], [*low_rank, *low_rank.T], strict=True)
    ]
    return math.hypot(*medians) / math.sqrt(len(medians))


def _orthonormal(vectors: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.linalg.qr(vectors.T)[0].T)
