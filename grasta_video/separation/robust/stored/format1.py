"""Reads format 1, whose one subspace covered the frame in cells that grew with the frame's size.

Its pictures had the planes Y + 1, B − Y and R − Y, for Y = (B + 2G + R)/4. The detail within the
cells was a running mean of the frames, scaled cell by cell to agree with the subspace.
"""

import math

import cv2
import numpy as np

from grasta_video.separation.model_file import State, checked
from grasta_video.separation.robust.camera import geometry
from grasta_video.separation.robust.camera.camera import Camera
from grasta_video.separation.robust.layout.grid import Grid
from grasta_video.separation.robust.layout.pictures import picture_of
from grasta_video.separation.robust.scene import Scene

_LEVEL = 256  # units of the running mean in a grey level
_AGE = 60.0  # seconds of footage that its background is taken to rest on
_DIM = 16  # grey levels added before taking ratios
# From its noise in brightness, colour and texture to that of each of our kinds.
_NOISE = np.array([[1, 0, 0], [0, 0.65, 0], [0, 0, 1], [0.6, 0, 0]], np.float32)


def read(state: State, shape: geometry.Shape, rank: int) -> tuple[Scene, Camera]:
    """The same background, lightings, noise, objects and clocks, on tiles."""
    old, grid = _Old(state, shape, rank), Grid(shape)
    noise = np.tensordot(_NOISE, old.planes("evidence.noise"), 1) * math.sqrt(old.cell / 2)
    present = old.image(old.planes("separator.expected"))
    images, scene = (present, *map(old.image, old.lightings())), Scene(grid, rank)
    scene.start([picture_of(grid, image) for image in images], old.on(grid, noise))
    if grid.channels == 3:
        coarse = scene.background.image()
        scene.background.fine_colour = cv2.subtract(present, coarse, dtype=cv2.CV_8S)

    history = scene.absorber.clocks
    clocks = [old.plane(f"stillness.{name}", np.float32) for name in ("still", "covered", "anchor")]
    history.seconds[:], history.running[:] = old.on(grid, np.array(clocks[:2])), True
    history.age = _AGE
    history.anchor[:] = (old.on(grid, clocks[2][None]) - 129).clip(-128, 127)
    objects = old.on(grid, old.plane("cleanup.objects", np.uint8)[None])
    scene.cleanup.keep(grid.to_map(grid.untiled(objects)[0] > 0) & grid.whole)

    x, y = int(state["view.x"]), int(state["view.y"])
    if abs(x) >= grid.width or abs(y) >= grid.height:
        raise ValueError("the view lies outside the frame")
    return scene, Camera(shape, grid, geometry.shift(-x, -y))


class _Old:
    def __init__(self, state: State, shape: geometry.Shape, rank: int):
        self._state, self._shape = state, shape
        self._channels = 3 if len(shape) == 3 else 1
        self.cell = min(max(round((shape[0] * shape[1] / (160 * 120)) ** 0.37), 1), 16)
        self._cells = -(-shape[0] // self.cell), -(-shape[1] // self.cell)
        self._size = self._channels * math.prod(self._cells)
        self._rank = min(rank, self._size)

    def plane(self, name: str, dtype: type) -> np.ndarray:
        return checked(self._state[name], self._cells, dtype)

    def planes(self, name: str) -> np.ndarray:
        return checked(self._state[name], (3, *self._cells), np.float32)

    def lightings(self) -> list[np.ndarray]:
        """Pictures that span the subspace: from the weights, far each way along its main axes."""
        state, square = self._state, (self._rank, self._rank)
        vectors = checked(state["scene.vectors"], (self._rank, self._size), np.float32)
        mixing = checked(state["scene.mixing"], square, np.float64)
        use = checked(state["scene.use"], square, np.float64)
        weights = checked(state["scene.weights"], square[:1], np.float64)
        squares, axes = np.linalg.eigh(use + np.outer(weights, weights))
        spread = np.sqrt(squares.clip(0) / max(squares[-1], 1e-9) * (weights @ weights))
        pictures = np.zeros((self._rank - 1, 3 * math.prod(self._cells)), np.float32)
        moves = np.array([sign * axis for axis in (axes * spread).T[-2::-1] for sign in (3, -3)])
        dimmed = 0.7 * weights  # so that little burns out
        others = dimmed + moves.reshape(-1, self._rank)[: self._rank - 1]
        pictures[:, : self._size] = (others @ mixing.T).astype(np.float32) @ vectors
        return list(pictures.reshape(-1, 3, *self._cells))

    def image(self, picture: np.ndarray) -> np.ndarray:
        height, width = self._shape[:2]
        mean = checked(self._state["detail.pixels"], (height, width * self._channels), np.uint16)
        gains = self._colours(picture) / self._colours(self.planes("detail.cells"))
        gains = cv2.resize(gains, None, fx=self.cell, fy=self.cell, interpolation=cv2.INTER_NEAREST)
        image = (mean.reshape(self._shape) / np.float32(_LEVEL) + _DIM) * gains[:height, :width]
        return (image - _DIM).round().clip(0, 255).astype(np.uint8)

    def on(self, grid: Grid, planes: np.ndarray) -> np.ndarray:
        """Planes of its cells, as tiles of ours."""
        move = geometry.zoom(self.cell / 2)
        moved = [geometry.warped(plane, move, grid.cells, cv2.INTER_NEAREST) for plane in planes]
        return grid.tiled(np.array(moved))

    def _colours(self, picture: np.ndarray) -> np.ndarray:
        y, u, v = picture
        colours = [y + u, y - (u + v) / 2, y + v] if self._channels == 3 else [y]
        return np.dstack(colours).clip(0) + _DIM - 1
