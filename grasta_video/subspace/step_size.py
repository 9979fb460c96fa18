"""The paper's Algorithm 3: the multi-level adaptive step size."""

import math

import numpy as np

# The paper's constants.
MU_MIN, MU_START, MU_MAX = 1.0, 3.0, 15.0
SIGMOID_WIDTH = 0.1
# The paper has no bounds. A caller caps the angle, so without them the level would wind on while
# the gradients agree, take as long to come back, and in the end overflow.
MIN_LEVEL, MAX_LEVEL = -2, 60


class StepSize:
    """Halves the step while successive gradients disagree, and doubles it while they agree."""

    def __init__(self, size: int, rank: int, dtype: np.dtype):
        self.mu, self.level = MU_START, 0
        # The last gradient Γwᵀ, as two unit vectors. Γ is taken as Γ₁, since the solver's optimum
        # has Γ₂ = Uᵀy = 0, and this keeps the cost at O(|Ω|).
        self.gradient, self.weights = np.zeros(size, dtype), np.zeros(rank)
        self.sample = np.empty(0, np.int64)  # where `gradient` is not zero

    def update(self, sample: np.ndarray, gradient: np.ndarray, weights: np.ndarray) -> float:
        """Take in a gradient and return `η/C = 2⁻ˡ / (1 + μ)`.

        The sigmoid gets the cosine between the gradients, not their inner product as printed, so
        that the rule does not depend on the data's scale.
        """
        unit = weights / (math.sqrt(weights @ weights) or 1.0)
        direction = gradient / (math.sqrt(gradient.dot(gradient)) or 1.0)
        cosine = self.gradient.take(sample).dot(direction) * unit.dot(self.weights)
        self.gradient[self.sample] = 0
        self.gradient[sample] = direction
        self.sample, self.weights = sample.copy(), unit
        # The paper's sigmoid(−x), for f_max = −f_min = 1.
        self.mu -= math.tanh(cosine / (2 * SIGMOID_WIDTH))
        if self.mu >= MU_MAX:
            self.mu, self.level = MU_START, min(self.level + 1, MAX_LEVEL)
        elif self.mu <= MU_MIN:
            self.mu, self.level = MU_START, max(self.level - 1, MIN_LEVEL)
        return 2.0**-self.level / (1 + self.mu)
