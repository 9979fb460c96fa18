"""Evens out the subspace's strong and weak directions. This is not in the paper."""

import numpy as np

_MEMORY = 30  # vectors per dimension over which the weights' covariance is averaged
_BATCH = 16  # vectors between two eigendecompositions
_FLOOR = 1e-4  # of the total power, so that a direction which holds nothing is not boosted for ever


class Whitening:
    """Tracks the covariance C of the weights, each taken at unit length.

    The paper's step turns the direction `w`. Where one direction dominates, such as the data's
    mean, every step turns that one, and the step size dwindles before the others have been learnt.
    Turning `C⁻¹w` gives them all the same pace. For the paper's data, C is a multiple of I.
    """

    def __init__(self, rank: int):
        self._covariance = np.eye(rank) / rank
        self._root = np.eye(rank)  # C^(−1/2), up to a factor
        self._batch: list[np.ndarray] = []

    def directions(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Take in `w`, which is not zero, and return `C^(−1/2) w` and `C⁻¹w`, up to factors."""
        self._batch.append(weights)
        if len(self._batch) == _BATCH:
            units = np.array(self._batch)
            units /= np.linalg.norm(units, axis=1, keepdims=True)
            surprise = units.T @ units - _BATCH * self._covariance
            self._covariance += surprise / (_MEMORY * len(weights))
            powers, axes = np.linalg.eigh(self._covariance)
            self._root = (axes / np.sqrt(powers + _FLOOR)) @ axes.T
            self._batch.clear()
        white = self._root.dot(weights)
        return white, self._root.dot(white)
