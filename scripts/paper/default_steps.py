"""Score the default separator with the paper's step in place of its own, for the ablation.

    .venv/bin/python scripts/paper/default_steps.py FOLDER...

FOLDER holds labelled sequences. Both steps learn in the same cells, at the same times.
"""

import argparse
import math
from pathlib import Path
from statistics import fmean
from unittest.mock import patch

import numpy as np

from grasta_video import BackgroundSubtractor
from grasta_video.batch.discovery import Clip, discover
from grasta_video.outputs.scoring.scorer import Scorer
from grasta_video.separation.robust.background import background
from grasta_video.separation.robust.background.subspace import Subspace
from grasta_video.sources.files import open_source
from grasta_video.subspace.geodesic import MAX_ANGLE
from grasta_video.subspace.step_size import MU_START, StepSize

_INLIER = 0.25  # grey levels; 1/ρ, beyond which the dual y is the residual's sign


class GeodesicSubspace(Subspace):
    """Learns along the geodesic of Algorithm 1, as far as Algorithm 3 says.

    The basis is not orthonormal, but the subspace turns just as if it were.
    """

    first_move = 1.0  # grey levels, which set the paper's C
    _step_size: StepSize | None = None

    def step(
        self,
        picture: np.ndarray,
        tiles: np.ndarray,
        cells: np.ndarray,
        rate: float = 1.0,
        limit: float = 1000.0,
    ) -> None:
        if limit != background._STEP_LIMIT:  # absorption, or a change of light
            return super().step(picture, tiles, cells, rate, limit)
        basis, weights = self.basis[: len(self.use)], self.model().weights
        before = basis.copy()
        super().step(picture, tiles, cells, 1 / _INLIER, _INLIER)  # adds −y wᵀ/‖w‖²
        dual = np.einsum("pk,ktpyx->tpyx", weights, before - basis).ravel()
        fitted = np.einsum("pk,ktpyx->tpyx", weights, before)
        rows = before.reshape(len(before), -1).astype(float)
        gradient = dual - np.linalg.lstsq(rows @ rows.T, rows @ dual)[0] @ rows
        self._step_size = self._step_size or StepSize(dual.size, 1, dual.dtype)
        sample = dual.nonzero()[0]
        share = self._step_size.update(sample, dual[sample], np.ones(1)) * (1 + MU_START)
        slope, length = np.linalg.norm(gradient) + 1e-9, np.linalg.norm(fitted)
        angle = min(self.first_move * share * slope / length, MAX_ANGLE)
        away = gradient.reshape(fitted.shape) * (length / slope)
        turn = (math.cos(angle) - 1) * fitted - math.sin(angle) * away
        shares = weights / (np.square(weights).sum(axis=1, keepdims=True) + 1e-4)
        basis[:] = before + np.einsum("pk,tpyx->ktpyx", shares, turn)
        return self.predict(self._grid.all)


def scores(clip: Clip) -> list[float]:
    """The F-measure with our step and with the paper's."""
    assert clip.labels is not None
    frames = [(frame.number, frame.image) for frame in open_source(clip.source).frames()]
    found = []
    for kind in (Subspace, GeodesicSubspace):
        with patch.object(background, "Subspace", kind):
            subtractor = BackgroundSubtractor().fit([image for _, image in frames])
            scorer = Scorer(clip.labels.open())
            for number, image in frames:
                scorer.add(number, subtractor.apply(image))
        found.append(scorer.counts.measures()["f_measure"] or 0.0)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folders", type=Path, nargs="+", metavar="FOLDER")
    parser.add_argument("--first-move", type=float, default=GeodesicSubspace.first_move)
    given = parser.parse_args()
    GeodesicSubspace.first_move = given.first_move
    print("| sequence | our step | the paper's |\n|---|--:|--:|")
    rows = []
    for clip in discover(given.folders):
        if clip.labels is not None:
            rows.append(scores(clip))
            print(f"| {clip.name} | {rows[-1][0]:.3f} | {rows[-1][1]:.3f} |", flush=True)
    print("| mean |", *(f"{fmean(column):.3f} |" for column in zip(*rows, strict=True)))


if __name__ == "__main__":
    main()
