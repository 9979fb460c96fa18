"""The two methods that the paper compares GRASTA with, written from their mathematics."""

import math

import numpy as np

# Up to this share of a matrix's side, Lanczos finds singular triplets sooner than a dense method.
_LANCZOS_SHARE = 0.02
_LANCZOS_TOLERANCE = 1e-6  # of each wanted eigenvalue; far below the error of IALM's 20 iterations


class Grouse:
    """GROUSE (Balzano, Nowak and Recht): a least-squares fit, then a step on the Grassmannian."""

    def __init__(self, size: int, rank: int, seed: int = 0):
        self.basis = np.linalg.qr(np.random.default_rng(seed).standard_normal((size, rank)))[0]

    def update(self, vector: np.ndarray, share: float = 1.0) -> np.ndarray:
        """Return `Uw`, then turn by `share` of the angle that would fit `vector` exactly."""
        seen = ~np.isnan(vector)
        weights = np.linalg.lstsq(self.basis[seen], vector[seen])[0]
        fitted = self.basis @ weights
        residual = np.where(seen, vector - fitted, 0)
        inside, outside = np.linalg.norm(weights), np.linalg.norm(residual)
        if share and inside and outside:
            angle = share * math.atan2(outside, inside)
            turn = (math.cos(angle) - 1) * fitted / inside + math.sin(angle) * residual / outside
            self.basis += np.outer(turn, weights / inside)
        return fitted


def grouse_complete(observed: np.ndarray, rank: int, cycles: int, seed: int = 0) -> np.ndarray:
    """Cycle over the columns: full steps for half the cycles, then halved each cycle."""
    grouse, random = Grouse(len(observed), rank, seed), np.random.default_rng(seed)
    for cycle in range(cycles):
        for column in random.permutation(observed.T):
            grouse.update(column, 0.5 ** max(cycle + 1 - cycles // 2, 0))
    return np.array([grouse.update(column, 0) for column in observed.T]).T


def ialm(matrix: np.ndarray, iterations: int = 20) -> np.ndarray:
    """The low-rank part by robust PCA: `min ‖A‖* + λ‖E‖₁ subject to A + E = D`.

    This is the inexact augmented Lagrange multiplier method (Lin, Chen and Ma) with its authors'
    constants, and their partial SVD of a predicted number of triplets.
    """
    side = min(matrix.shape)
    weight = 1 / math.sqrt(max(matrix.shape))  # λ
    norm = leading_triplets(matrix, 1)[1][0]
    penalty = 1.25 / norm  # μ
    dual = matrix / (max(norm, np.abs(matrix).max() / weight) * penalty)  # Y/μ
    low_rank, target = np.zeros_like(matrix), np.empty_like(matrix)
    tolerance, wanted = 1e-7 * np.linalg.norm(matrix), min(10, side)
    for _ in range(iterations):
        # E shrinks T = D − A + Y/μ, so that D − E + Y/μ = A + clip(T).
        np.subtract(matrix, low_rank, out=target)
        target += dual
        target.clip(-weight / penalty, weight / penalty, out=target)
        target += low_rank
        left, values, right = leading_triplets(target, wanted)
        kept = int(np.count_nonzero(values > 1 / penalty))
        wanted = min(kept + (1 if kept < wanted else max(round(0.05 * side), 1)), side)
        np.matmul(left[:, :kept] * (values[:kept] - 1 / penalty), right[:kept], out=low_rank)
        target -= low_rank  # the next Y/μ
        dual -= target  # −(D − A − E)
        if np.linalg.norm(dual) < tolerance:
            break
        np.divide(target, 1.5, out=dual)
        penalty *= 1.5
    return low_rank


def leading_triplets(matrix: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first `count` of `np.linalg.svd`'s triplets, from the eigenvectors of MᵀM."""
    if count <= _LANCZOS_SHARE * min(matrix.shape):
        right = _lanczos(matrix, count)
    else:
        right = np.linalg.eigh(matrix.T @ matrix)[1][:, ::-1][:, :count].T.copy()
    left = matrix @ right.T
    values = np.linalg.norm(left, axis=0)
    return left / np.maximum(values, 1e-300), values, right


def _lanczos(matrix: np.ndarray, count: int) -> np.ndarray:
    """The leading eigenvectors of MᵀM as rows, by Lanczos with full reorthogonalisation."""
    size = matrix.shape[1]
    vectors, tridiagonal = np.empty((size, size)), np.zeros((size, size))
    ahead = np.random.default_rng(0).standard_normal(size)
    for step in range(size):
        vectors[step] = ahead / np.linalg.norm(ahead)
        ahead, known = (matrix @ vectors[step]) @ matrix, vectors[: step + 1]
        tridiagonal[step, step] = ahead @ vectors[step]
        for _ in range(2):
            ahead -= (known @ ahead) @ known
        length = np.linalg.norm(ahead)
        if step + 1 == size or (step >= count and step % 5 == 0):
            squares, axes = np.linalg.eigh(tridiagonal[: step + 1, : step + 1])
            errors = length * np.abs(axes[-1, -count:])
            if step + 1 == size or (errors <= _LANCZOS_TOLERANCE * abs(squares[-count:])).all():
                break
        tridiagonal[step + 1, step] = length
    return axes[:, ::-1][:, :count].T @ known
