"""The inverse of a rank × rank matrix. At rank 5, `np.linalg.inv` is nearly all overhead."""

import numpy as np

from grasta_video.support.jit import kernel


def inverse_of(matrix: np.ndarray) -> np.ndarray:
    """`matrix` is float64, and must be invertible."""
    inverse = np.zeros(matrix.shape)
    _eliminate(matrix.copy(), inverse)
    return inverse


@kernel
def _eliminate(matrix: np.ndarray, inverse: np.ndarray) -> None:
    """Gauss-Jordan with partial pivoting: the row operations that turn `matrix` into I."""
    size = len(matrix)
    for k in range(size):
        inverse[k, k] = 1
    for k in range(size):
        best = k
        for row in range(k + 1, size):
            if abs(matrix[row, k]) > abs(matrix[best, k]):
                best = row
        pivot = matrix[best, k]
        for i in range(size):
            matrix[best, i], matrix[k, i] = matrix[k, i], matrix[best, i] / pivot
            inverse[best, i], inverse[k, i] = inverse[k, i], inverse[best, i] / pivot
        for row in range(size):
            factor = matrix[row, k] if row != k else 0.0
            for i in range(size):
                matrix[row, i] -= factor * matrix[k, i]
                inverse[row, i] -= factor * inverse[k, i]
