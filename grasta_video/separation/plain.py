"""The paper's separator, as the presets run it: every pixel in the basis, and a fixed threshold."""

import math
from collections.abc import Iterable, Sequence
from functools import reduce

import cv2
import numpy as np

from grasta_video.separation.model_file import State, checked
from grasta_video.separation.sampling import sampled_entries
from grasta_video.separation.settings import Settings
from grasta_video.sources.yuv420 import Pixels, as_image
from grasta_video.subspace import admm
from grasta_video.subspace.geodesic import Basis
from grasta_video.subspace.step_size import MU_START, StepSize

_PENALTY = 1.8 / 255  # per grey level: the authors' ρ, which is for pixels within 0..1
# How far a step moves each sampled pixel, as a share of the sample's mean residual.
_FIRST_TRAINING_MOVE = 0.5
# Algorithm 3 takes too many frames to climb back after a pan, and the authors' own video program
# does without it. This follows a pan as fast as they report, and is quiet when the fit is good.
_TRACKING_MOVE = 0.6


class PlainSeparator:
    """Algorithm 1 on whole frames, flattened with their channels interleaved."""

    def __init__(self, settings: Settings, shape: tuple[int, ...], random: np.random.Generator):
        self.settings = settings
        self._shape, self._size, self._random = shape, math.prod(shape), random
        self._fitted = np.zeros(self._size, np.float32)
        self._everything = np.arange(self._size)

    def train(self, frames: Iterable[Pixels], times: Sequence[float]) -> None:
        """Cycle over the frames with adaptive steps, from a basis that holds their median."""
        columns = [as_image(frame).flatten() for frame in frames]
        rank = min(self.settings.rank, self._size)
        vectors = self._random.standard_normal((rank, self._size), np.float32)
        for start in range(0, self._size, 1 << 16):
            block = slice(start, start + (1 << 16))
            self._fitted[block] = np.median([column[block] for column in columns], axis=0)
        self._plate = self.background()
        vectors[0] = self._fitted + 1e-3  # so that a black scene has a direction too
        vectors[0] *= math.sqrt(self._size) / np.linalg.norm(vectors[0])
        self._basis = Basis(vectors)
        step_size = StepSize(self._size, rank, vectors.dtype)
        for _ in range(self.settings.train_cycles):
            for index in self._random.permutation(len(columns)):
                sample, fit = self._solve(columns[index], self.settings.train_sampling)
                share = step_size.update(sample, fit.dual, fit.weights) * (1 + MU_START)
                self._step(sample, fit, _FIRST_TRAINING_MOVE * min(share, 1.0))
        self._remember(fit.weights)

    def apply(self, pixels: Pixels, seconds: float, *, learn: bool) -> np.ndarray:
        """The mask of the pixels that differ from `Uw` by more than the threshold."""
        frame = as_image(pixels)
        column = frame.reshape(-1)
        if learn:
            self._step(*self._solve(column, self.settings.track_sampling), _TRACKING_MOVE)
        self._remember(self._solve(column, self.settings.sampling)[1].weights)
        difference = cv2.absdiff(frame, self.background())
        largest = difference if frame.ndim == 2 else reduce(np.maximum, cv2.split(difference))
        return (largest > int(self.settings.threshold)).view(np.uint8) * np.uint8(255)

    def background(self) -> np.ndarray:
        """`Uw` for the last frame."""
        return cv2.convertScaleAbs(self._fitted.reshape(self._shape[0], -1)).reshape(self._shape)

    def plate(self) -> np.ndarray:
        """The median training frame if the subspace is frozen, else the latest background."""
        return self._plate.copy() if self.settings.mode == "static" else self.background()

    def state(self) -> State:
        """Everything that `restore` needs to go on exactly as this separator would."""
        basis = self._basis
        return {
            "vectors": basis.vectors,
            "mixing": basis.mixing,
            "steps": np.array(basis.steps),
            "weights": self._weights,
            "plate": self._plate,
        }

    def restore(self, state: State, format_number: int) -> None:
        """Take the place of training. A preset's entries are the same in every format."""
        rank = min(self.settings.rank, self._size)
        vectors = checked(state["vectors"], (rank, self._size), np.float32)
        mixing = checked(state["mixing"], (rank, rank), np.float64)
        self._basis = Basis(vectors, mixing, int(state["steps"]))
        self._plate = checked(state["plate"], self._shape, np.uint8)
        self._remember(checked(state["weights"], (rank,), np.float64))

    def _remember(self, weights: np.ndarray) -> None:
        self._weights = weights
        np.maximum(self._basis.combine(weights, self._fitted), 0, out=self._fitted)

    def _solve(self, column: np.ndarray, share: float) -> tuple[np.ndarray, admm.Fit]:
        """Algorithm 2 on one random entry from each of `share · size` equal stretches."""
        count = sampled_entries(self._size, share, len(self._basis.vectors))
        if count >= self._size:
            sample = self._everything
        else:
            edges = self._everything[: count + 1] * self._size // count
            sample = edges[:-1] + (self._random.random(count) * np.diff(edges)).astype(np.int64)
        rows, observed = self._basis.rows(sample), column[sample].astype(np.float32)
        fit = admm.solve(rows, observed, penalty=_PENALTY, iterations=self.settings.iterations)
        return sample, fit

    def _step(self, sample: np.ndarray, fit: admm.Fit, move: float) -> None:
        distance = move * float(np.abs(fit.residual).mean()) * math.sqrt(len(sample))
        angle = math.atan2(distance, np.linalg.norm(fit.weights))
        self._basis.step(sample, fit.dual, fit.weights, angle)
