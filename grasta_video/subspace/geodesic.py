"""The paper's Algorithm 1: the basis, and its step along a geodesic of the Grassmannian."""

import math

import numpy as np

from grasta_video.support.jit import bare_kernel

MAX_ANGLE = math.pi / 3  # radians; beyond a right angle the geodesic would turn back
# Steps shrink M by their cosine and round B. Past either bound, M is folded into B.
_MAX_STRETCH = 10.0
_MAX_STEPS = 2000
_BLOCK = 16384  # entries folded at a time, so that no second basis is allocated


class Basis:
    """An orthonormal basis kept as `U = B·M`, so that a step costs O(|Ω|·rank), not O(size·rank).

    `vectors` is Bᵀ, (rank, size), float32 or float64. `mixing` is M, (rank, rank) float64.
    A sample Ω is an int64 array of distinct entries.
    """

    def __init__(self, vectors: np.ndarray, mixing: np.ndarray | None = None, steps: int = 0):
        """Take over `vectors`. Without `mixing` they may be any that span the subspace."""
        self.vectors = vectors
        self.mixing = np.eye(len(vectors)) if mixing is None else mixing
        self.steps = steps
        if mixing is None:
            self.orthonormalise()

    def rows(self, sample: np.ndarray) -> np.ndarray:
        """`U[Ω]ᵀ`, (rank, |Ω|)."""
        return self.mixing.T.astype(self.vectors.dtype) @ self.vectors.take(sample, axis=1)

    def combine(self, weights: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """`Uw`, (size,)."""
        return np.dot((self.mixing @ weights).astype(self.vectors.dtype), self.vectors, out)

    def step(
        self, sample: np.ndarray, gradient: np.ndarray, weights: np.ndarray, angle: float
    ) -> None:
        """Turn `Uw` by `angle` against Γ, where `gradient` is Γ₁ on Ω.

        With `ŵ = w/‖w‖`, `Γ₂ = U[Ω]ᵀΓ₁` and `‖Γ‖² = ‖Γ₁‖² − ‖Γ₂‖²`:

            M    ← M (I + ((cos t − 1) ŵ + sin t · Γ₂/‖Γ‖) ŵᵀ)
            B[Ω] ← B[Ω] − (sin t/‖Γ‖) Γ₁ (ŵᵀ M⁻¹)
        """
        squared = float(gradient.dot(gradient))
        inside = self.vectors.take(sample, axis=1).dot(gradient).dot(self.mixing)
        outside_squared = squared - inside @ inside
        length = math.sqrt(weights @ weights)
        if outside_squared <= 1e-4 * squared or length == 0:  # no direction to turn, or to turn to
            return
        angle = min(angle, MAX_ANGLE)
        unit, sine = weights / length, math.sin(angle) / math.sqrt(outside_squared)
        turn = (math.cos(angle) - 1) * unit + sine * inside
        if abs(1 + turn @ unit) < 1 / _MAX_STRETCH:  # M would be singular; half the turn is not
            return self.step(sample, gradient, weights, angle / 2)
        self.mixing += (self.mixing @ turn)[:, None] * unit
        inverse = np.linalg.inv(self.mixing)
        _add_outer(self.vectors, sample, gradient, -sine * (unit @ inverse))
        self.steps += 1
        if self.steps >= _MAX_STEPS or abs(inverse).max() + abs(self.mixing).max() > _MAX_STRETCH:
            self.orthonormalise()

    def orthonormalise(self) -> None:
        """Fold M into B and restore `UᵀU = I`.

        The nearest orthonormal basis is taken, so after mere rounding the weights keep their
        meaning. The vectors must be independent.
        """
        rank, size = self.vectors.shape
        blocks = [self.vectors[:, start : start + _BLOCK] for start in range(0, size, _BLOCK)]
        gram = np.zeros((rank, rank))
        for block in blocks:
            precise = block.astype(np.float64)
            gram += precise @ precise.T
        squares, axes = np.linalg.eigh(self.mixing.T @ gram @ self.mixing)
        lengths = np.sqrt(np.maximum(squares, 1e-14 * squares[-1] + 1e-300))
        fold = (self.mixing @ (axes / lengths) @ axes.T).T.astype(self.vectors.dtype)
        for block in blocks:
            block[:] = fold @ block
        self.mixing, self.steps = np.eye(rank), 0


@bare_kernel
def _add_outer(
    vectors: np.ndarray, sample: np.ndarray, gradient: np.ndarray, amounts: np.ndarray
) -> None:
    """`B[Ω] += Γ₁ · amountsᵀ`."""
    for k in range(len(vectors)):
        row, amount = vectors[k], gradient.dtype.type(amounts[k])
        for j in range(len(sample)):
            row[sample[j]] += amount * gradient[j]
