"""The paper's Algorithm 2: least absolute deviations by ADMM."""

from typing import NamedTuple

import numpy as np

from grasta_video.support.jit import bare_helper, bare_kernel
from grasta_video.support.simd.arithmetic import clip, greater, lesser

PENALTY_GROWTH = 1.8  # per iteration, as in the authors' program: 20 iterations span five decades
_BLOCK = 1024  # entries handled at a time, so that a block's rows stay in the first-level cache
_MAX_PENALTY = 1e18  # keeps ρ and 1/ρ² within float32, however many iterations are asked for
_RIDGE = 1e-10  # of the Gram matrix's trace: keeps it invertible when the rows do not fix w


class Fit(NamedTuple):
    """The solution of `min ‖s‖₁ subject to Uw + s = v`."""

    weights: np.ndarray  # w, (rank,) float64
    outliers: np.ndarray  # s, (entries,)
    dual: np.ndarray  # y, (entries,), within ±1
    residual: np.ndarray  # v − Uw, (entries,)
    iterations: int


def solve(
    rows: np.ndarray,
    observed: np.ndarray,
    *,
    penalty: float,
    iterations: int,
    slack: float = 1.0,
    absolute_tolerance: float = 1e-7,
    relative_tolerance: float = 1e-4,
) -> Fit:
    """Fit `observed` (entries,) with the basis rows `rows` (rank, entries), of one float type.

    `penalty` is the first ρ: residuals beyond 1/ρ start out as outliers. This is the textbook form
    (shrink by 1/ρ, dual scaled by 1/ρ), where the paper prints 1/(1+ρ) and an unscaled dual.
    A ρ that grows too soon freezes w short of the optimum, where Uᵀy = 0. So ρ waits while the part
    of y that lies in the rows' span has an rms above `slack`; as |y| ≤ 1, at 1 it never waits.
    Costs O(entries · rank · (rank + iterations)).
    """
    rank = len(rows)
    gram, work = np.empty((rank, rank)), np.zeros((6, rank))
    vectors = np.zeros((3, len(observed)), observed.dtype)
    residual, outliers, dual = vectors
    residual[:] = observed
    _gram(rows, residual, gram, work[0])
    schedule = float(penalty), float(slack), int(iterations)
    tolerances = float(absolute_tolerance), float(relative_tolerance)
    used = _iterate(rows, gram, np.linalg.inv(gram), work, vectors, schedule, tolerances)
    return Fit(work[1], outliers, dual, residual, used)


@bare_helper
def _dot(left: np.ndarray, right: np.ndarray) -> float:
    total = left.dtype.type(0)
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@bare_kernel
def _gram(rows: np.ndarray, observed: np.ndarray, gram: np.ndarray, projection: np.ndarray) -> None:
    """`gram = UᵀU` and `projection = Uᵀv`, summed in float64 so that the inverse can be trusted."""
    trace = 0.0
    for j in range(len(rows)):
        for k in range(j + 2):
            left, right = rows[j], rows[k] if k <= j else observed
            total = 0.0
            for i in range(len(left)):
                total += np.float64(left[i]) * np.float64(right[i])
            if k <= j:
                gram[j, k] = gram[k, j] = total
            else:
                projection[j] = total
        trace += gram[j, j]
    for j in range(len(rows)):
        gram[j, j] += _RIDGE * trace + 1e-30


@bare_helper
def _sweep(
    rows: np.ndarray, move: np.ndarray, vectors: np.ndarray, penalty: float, pull: np.ndarray
) -> tuple[float, float]:
    """Move w, and update the `vectors` v − Uw, s and y. Sets `pull = Uᵀy`.

    With `z = v − Uw − y/ρ`, shrinking gives `s = z − clip(z, ±1/ρ)` and so `y = −ρ clip(z, ±1/ρ)`.
    Returns ‖Uw + s − v‖² and ‖s‖².
    """
    real = vectors.dtype.type
    rho, limit = real(penalty), real(1 / penalty)
    gap_squared = outliers_squared = 0.0
    for k in range(len(rows)):
        pull[k] = 0.0
    for start in range(0, vectors.shape[1], _BLOCK):
        stop = start + _BLOCK
        r, s, y = vectors[0][start:stop], vectors[1][start:stop], vectors[2][start:stop]
        for k in range(len(rows)):
            row, amount = rows[k][start:stop], real(move[k])
            for i in range(len(r)):
                r[i] -= amount * row[i]
        gaps = sizes = real(0)
        for i in range(len(r)):
            scaled = y[i] * limit
            z = r[i] - scaled
            inside = clip(z, -limit, limit)
            s[i] = z - inside
            y[i] = -rho * inside
            gaps += (inside + scaled) * (inside + scaled)
            sizes += (z - inside) * (z - inside)
        gap_squared += gaps
        outliers_squared += sizes
        for k in range(len(rows)):
            pull[k] += _dot(rows[k][start:stop], y)
    return gap_squared, outliers_squared


@bare_kernel
def _iterate(
    rows: np.ndarray,
    gram: np.ndarray,
    inverse: np.ndarray,
    work: np.ndarray,
    vectors: np.ndarray,
    schedule: tuple[float, float, int],
    tolerances: tuple[float, float],
) -> int:
    """The loop of Algorithm 2, with its stopping rule. Returns the iterations used.

    The w step is taken as an increment, `(UᵀU)⁻¹ · demand`. All it needs of the long vectors is
    Uᵀy, which is bounded, so float32 loses nothing to cancellation as ρ grows.
    """
    (penalty, slack, iterations), (absolute, relative) = schedule, tolerances
    rank, entries = rows.shape
    demand, weights, move = work[0], work[1], work[2]
    pull, last_pull, last_gap = work[3], work[4], work[5]
    observed_squared = np.float64(_dot(vectors[0], vectors[0]))
    for k in range(rank):
        last_gap[k] = -demand[k]  # Uᵀ(Uw + s − v) at w = s = 0
    for iteration in range(iterations):
        for k in range(rank):
            move[k] = _dot(inverse[k], demand)
            weights[k] += move[k]
        gap_squared, outliers_squared = _sweep(rows, move, vectors, penalty, pull)
        fit_squared = drift_squared = unbalanced_squared = 0.0
        for k in range(rank):
            unbalanced_squared += pull[k] * _dot(inverse[k], pull)
        waits = slack < 1 and unbalanced_squared > slack * slack * entries
        next_penalty = penalty if waits else lesser(penalty * PENALTY_GROWTH, _MAX_PENALTY)
        for k in range(rank):
            gap = (pull[k] - last_pull[k]) / penalty
            drift = gap - last_gap[k] - _dot(gram[k], move)  # Uᵀ(s − previous s)
            drift_squared += drift * drift
            fit_squared += weights[k] * _dot(gram[k], weights)
            demand[k] = -gap - pull[k] / next_penalty
            last_pull[k], last_gap[k] = pull[k], gap
        largest = np.sqrt(greater(fit_squared, greater(outliers_squared, observed_squared)))
        primal_limit = np.sqrt(entries) * absolute + relative * largest
        dual_limit = np.sqrt(rank) * absolute + relative * penalty * np.sqrt(_dot(pull, pull))
        if np.sqrt(gap_squared) <= primal_limit and penalty * np.sqrt(drift_squared) <= dual_limit:
            return iteration + 1
        penalty = next_penalty
    return iterations
