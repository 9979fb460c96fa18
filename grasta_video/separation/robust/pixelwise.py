"""The mask without clean-up: each pixel judged alone, so that the smallest objects survive."""

import cv2
import numpy as np

from grasta_video.separation.robust.evidence import UNIT, Evidence
from grasta_video.separation.robust.grid import Grid

_CUT = 1.5  # limits; higher than for cells, since no neighbour can outvote a noisy pixel


class Pixelwise:
    """The evidence of the cells, on a grid whose cells are pixels."""

    def __init__(self, frame_shape: tuple[int, ...], cell_noise: np.ndarray, cell: int):
        self._grid = grid = Grid(frame_shape, cell=1)
        self.evidence = Evidence(grid.shape)
        self._picture, self._background = grid.new_picture(), grid.new_picture()
        for fine, coarse in zip(self.evidence.noise, cell_noise, strict=True):
            # Averaging over a cell divides independent noise by the cell's side.
            fine[:] = cv2.resize(coarse, grid.shape[::-1]) * cell

    def mask(
        self, frame: np.ndarray, background: np.ndarray, threshold: float, noise_rate: float
    ) -> np.ndarray:
        picture = self._grid.reduce(frame, (0, 0), self._picture)
        expected = self._grid.reduce(background, (0, 0), self._background)
        scores = self.evidence.score(picture, expected, threshold)
        mask = cv2.threshold(scores, _CUT * UNIT, 255, cv2.THRESH_BINARY)[1]
        if noise_rate:
            self.evidence.learn(mask, 0, mask.size, noise_rate)
        return mask
