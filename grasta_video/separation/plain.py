"""The paper's separator, as the presets run it: every pixel in the basis, and a fixed threshold.

With the step rule "paper", training and tracking are one run of Algorithm 1. It departs from the
printed form as `admm.solve` and `step_size` say. Also, Γ₁ is y alone, since ADMM has brought
`Uw + s − v` near zero. The rule "residual" is ours, and moves along geodesics by other lengths.
"""

import math
from collections.abc import Iterable, Sequence
from functools import reduce

import cv2
import numpy as np

from grasta_video.separation.model_file import State, checked
from grasta_video.separation.sampling import sampled_entries
from grasta_video.separation.settings import Settings
from grasta_video.sources.pixels import Pixels, as_image
from grasta_video.subspace import admm
from grasta_video.subspace.geodesic import Basis
from grasta_video.subspace.step_size import MU_START, StepSize

_PENALTY = 1.8 / 255  # per grey level: the authors' ρ, which is for pixels within 0..1
# A move is how far a step takes a sampled pixel, in grey levels.
_PAPER_MOVE = 16.0  # C‖w‖² for the median frame; the paper gives no C
_FIRST_TRAINING_MOVE = 0.5  # of the sample's mean residual
# In tracking, the misfit is the residual's upper quartile, which a few people do not raise.
_NOISE = 8.0  # grey levels of misfit, beyond which the scene has changed
_CHANGE_MOVE, _RESTING_MOVE = 0.5, 0.05  # of the misfit beyond that, and of all of it
_SETTLING = 150.0  # grey levels; t looks after a change, a pixel moves by about this over t


class PlainSeparator:
    """Algorithm 1 on whole frames, flattened with their channels interleaved."""

    def __init__(self, settings: Settings, shape: tuple[int, ...], random: np.random.Generator):
        self.settings = settings
        self._shape, self._size, self._random = shape, math.prod(shape), random
        self._fitted = np.zeros(self._size, np.float32)
        self._everything = np.arange(self._size)
        self._rank, self._move = min(settings.rank, self._size), 0.0
        self._step_size = StepSize(self._size, self._rank, self._fitted.dtype)

    def train(self, frames: Iterable[Pixels], times: Sequence[float]) -> None:
        """Cycle over the frames with adaptive steps, from a basis that holds their median."""
        columns = [as_image(frame).flatten() for frame in frames]
        vectors = self._random.standard_normal((self._rank, self._size), np.float32)
        for start in range(0, self._size, 1 << 16):
            block = slice(start, start + (1 << 16))
            self._fitted[block] = np.median([column[block] for column in columns], axis=0)
        self._plate = self.background()
        vectors[0] = self._fitted + 1e-3  # so that a black scene has a direction too
        vectors[0] *= math.sqrt(self._size) / np.linalg.norm(vectors[0])
        self._basis = Basis(vectors)
        step = self._paper_step if self.settings.step_rule == "paper" else self._training_step
        for _ in range(self.settings.train_cycles):
            for index in self._random.permutation(len(columns)):
                sample, fit = self._solve(columns[index], self.settings.train_sampling)
                step(sample, fit)
        self._remember(fit.weights)

    def apply(self, pixels: Pixels, seconds: float, *, learn: bool) -> np.ndarray:
        """The mask of the pixels that differ from `Uw` by more than the threshold."""
        frame = as_image(pixels)
        column = frame.reshape(-1)
        if learn:
            step = self._paper_step if self.settings.step_rule == "paper" else self._tracking_step
            step(*self._solve(column, self.settings.track_sampling))
        self._remember(self._solve(column, self.settings.sampling)[1].weights)
        difference = cv2.absdiff(frame, self.background())
        largest = difference if frame.ndim == 2 else reduce(np.maximum, cv2.split(difference))
        return cv2.threshold(largest, int(self.settings.threshold), 255, cv2.THRESH_BINARY)[1]

    def background(self) -> np.ndarray:
        """`Uw` for the last frame."""
        return cv2.convertScaleAbs(self._fitted.reshape(self._shape[0], -1)).reshape(self._shape)

    def plate(self) -> np.ndarray:
        """The median training frame if the subspace is frozen, else the latest background."""
        return self._plate.copy() if self.settings.mode == "static" else self.background()

    def state(self) -> State:
        """Everything that `restore` needs to go on exactly as this separator would."""
        basis, step_size = self._basis, self._step_size
        return {
            "vectors": basis.vectors,
            "mixing": basis.mixing,
            "steps": np.array(basis.steps),
            "weights": self._weights,
            "plate": self._plate,
            "step/lengths": np.array([self._move, step_size.mu, step_size.level], np.float64),
            "step/gradient": step_size.gradient,
            "step/weights": step_size.weights,
        }

    def restore(self, state: State, format_number: int) -> None:
        """Take the place of training. Without the entries `step/`, the step starts afresh."""
        rank, step_size = self._rank, self._step_size
        vectors = checked(state["vectors"], (rank, self._size), np.float32)
        mixing = checked(state["mixing"], (rank, rank), np.float64)
        self._basis = Basis(vectors, mixing, int(state["steps"]))
        self._plate = checked(state["plate"], self._shape, np.uint8)
        self._remember(checked(state["weights"], (rank,), np.float64))
        if "step/lengths" in state:
            self._move, step_size.mu, level = checked(state["step/lengths"], (3,), float).tolist()
            step_size.gradient = checked(state["step/gradient"], (self._size,), np.float32)
            step_size.weights = checked(state["step/weights"], (rank,), np.float64)
            step_size.level, step_size.sample = int(level), self._everything

    def _remember(self, weights: np.ndarray) -> None:
        self._weights, fitted = weights, self._basis.combine(weights, self._fitted)[None]
        cv2.threshold(fitted, 0, 0, cv2.THRESH_TOZERO, fitted)  # seven times as quick as numpy

    def _solve(self, column: np.ndarray, share: float) -> tuple[np.ndarray, admm.Fit]:
        """Algorithm 2 on one random entry from each of `share · size` equal stretches."""
        count = sampled_entries(self._size, share, self._rank)
        sample = self._everything
        if count < self._size:
            edges = self._everything[: count + 1] * self._size // count
            sample = edges[:-1] + (self._random.random(count) * np.diff(edges)).astype(np.int64)
        rows, observed = self._basis.rows(sample), column[sample].astype(np.float32)
        fit = admm.solve(rows, observed, penalty=_PENALTY, iterations=self.settings.iterations)
        return sample, fit

    def _paper_step(self, sample: np.ndarray, fit: admm.Fit) -> None:
        """Lines 4 to 6 of Algorithm 1: a turn by `η‖Γ‖‖w‖`, which `Basis.step` caps."""
        scale = _PAPER_MOVE / max(cv2.norm(self._plate, cv2.NORM_L2SQR), self._size)
        eta = scale * self._step_size.update(sample, fit.dual, fit.weights)
        inside = self._basis.rows(sample) @ fit.dual
        slope = math.sqrt(max(fit.dual @ fit.dual - inside @ inside, 0))
        self._basis.step(sample, fit.dual, fit.weights, eta * slope * math.hypot(*fit.weights))

    def _training_step(self, sample: np.ndarray, fit: admm.Fit) -> None:
        """A move in proportion to the mean residual, which Algorithm 3 may shorten."""
        share = min(self._step_size.update(sample, fit.dual, fit.weights) * (1 + MU_START), 1.0)
        move = _FIRST_TRAINING_MOVE * share * float(np.abs(fit.residual).mean())
        angle = math.atan2(move * math.sqrt(len(sample)), math.hypot(*fit.weights))
        self._basis.step(sample, fit.dual, fit.weights, angle)

    def _tracking_step(self, sample: np.ndarray, fit: admm.Fit) -> None:
        """A move that leaps when the scene changes, and then dwindles as in a running median.

        The gradient is the residual clipped to the move, so that no pixel overshoots.
        """
        sizes, quartile = np.abs(fit.residual), len(sample) * 3 // 4
        misfit = float(np.partition(sizes, quartile)[quartile])
        settling = self._move / (1 + self._move * self.settings.track_sampling / _SETTLING)
        self._move = max(settling, _CHANGE_MOVE * (misfit - _NOISE), _RESTING_MOVE * misfit)
        gradient = -fit.residual.clip(-self._move, self._move)
        angle = math.atan2(np.linalg.norm(gradient), math.hypot(*fit.weights))
        self._basis.step(sample, gradient, fit.weights, angle)
