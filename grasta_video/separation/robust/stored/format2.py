"""Converts format 2, in which each tile had a subspace of its own, to the entries of format 3."""

import numpy as np

from grasta_video.separation.model_file import State, checked
from grasta_video.separation.robust.camera import geometry
from grasta_video.separation.robust.camera.atlas import Atlas
from grasta_video.separation.robust.camera.camera import Camera
from grasta_video.separation.robust.camera.cuts import Cuts
from grasta_video.separation.robust.layout.grid import PLANES, SIDE, Grid
from grasta_video.separation.robust.scene import Scene
from grasta_video.separation.robust.stored import format3

_OTHER = 0.2  # times the present look's brightness, from which what is left of a tile is a look
_RENEWED = "background/", "light/", "exposure/", "restlessness/", "clock/unfitted_seconds"


def upgraded(state: State, shape: geometry.Shape, rank: int) -> State:
    """Only the background's entries differ. It keeps the present lighting and one more."""
    grid = format3.canvas(state, shape)
    present = grid.tiled(checked(state["background/picture"], (PLANES, *grid.cells), np.float32))
    other = _other_lighting(state, grid, rank, present)
    model = format3.Stages(Scene(grid, rank), Camera(shape, grid, np.eye(3)), Atlas(), Cuts())
    model.scene.background.start([present] if other is None else [present, other])
    fresh = format3.write(model)
    return state | {name: entry for name, entry in fresh.items() if name.startswith(_RENEWED)}


def _other_lighting(state: State, grid: Grid, rank: int, present: np.ndarray) -> np.ndarray | None:
    """Each tile kept Σwwᵀ over its looks. Less the present one, the rest is mostly one other."""
    ranks = checked(state["background/ranks"], (grid.count,), np.int64)
    if ranks.min() < 1 or ranks.max() > rank:
        raise ValueError("a tile's rank is out of range")
    weights = checked(state["background/weights"], (grid.count, rank), np.float32)
    use = checked(state["background/use"], (grid.count, rank), np.float32)
    shape = int(ranks.sum()), PLANES, SIDE, SIDE
    directions = checked(state["background/directions"], shape, np.float32)
    if (most := int(ranks.max())) == 1:
        return None
    weights, use = weights[:, :most], use[:, :most]
    rest = use[:, None] * np.eye(most) - weights[:, None] * weights[..., None]
    squares, axes = np.linalg.eigh(rest)
    others = axes[..., -1] * np.sqrt(squares[:, -1:].clip(0))
    others *= np.sign((others * weights).sum(axis=1, keepdims=True))
    found = np.linalg.norm(others, axis=1) > _OTHER * np.linalg.norm(weights, axis=1)
    picture = np.zeros_like(present)
    for k in range(most):  # each tile's first direction is stored first, then the second ones
        tiles = (ranks > k).nonzero()[0]
        own, directions = np.split(directions, [len(tiles)])
        picture[tiles] += others[tiles, k, None, None, None] * own
    return np.where((found & (ranks > 1))[:, None, None, None], picture, present)
