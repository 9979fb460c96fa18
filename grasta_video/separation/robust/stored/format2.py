"""Converts format 2, in which each tile had a subspace of its own, to the entries of format 3."""

import numpy as np

from grasta_video.separation.model_file import State, checked
from grasta_video.separation.robust.background.background import Background
from grasta_video.separation.robust.camera import geometry
from grasta_video.separation.robust.layout.grid import PLANES, SIDE, Grid
from grasta_video.separation.robust.stored import format3

_OTHER = 0.2  # times the present look's brightness, from which what is left of a tile is a look


def upgraded(state: State, shape: geometry.Shape, rank: int) -> State:
    """Only the background's entries differ. It keeps the present lighting and one more."""
    grid = format3.canvas(state, shape)
    present = grid.tiled(checked(state["background/picture"], (PLANES, *grid.cells), np.float32))
    other = _other_lighting(state, grid, rank, present)
    background = Background(grid, rank)
    background.start([present] if other is None else [present, other])
    return state | {
        "light/unsettled_seconds": state["light/unsettled_seconds"].clip(max=0),
        "light/pause_seconds": np.array(0.0),
        "clock/unfitted_seconds": np.array(0.0),
        "exposure/hidden_share": np.array(0.0),
        "exposure/levels": background.exposure.levels,
        "restlessness/tiles": np.zeros((grid.count, 2), np.float32),
        **format3.background_entries(grid, background),
    }


def _other_lighting(state: State, grid: Grid, rank: int, present: np.ndarray) -> np.ndarray | None:
    """Each tile kept Σwwᵀ over its looks. Less the present one, the rest is mostly one other."""
    ranks = checked(state["background/ranks"], (grid.count,), np.int64)
    if ranks.min() < 1 or ranks.max() > rank:
        raise ValueError("a tile's rank is out of range")
    weights, use = (
        checked(state[f"background/{name}"], (grid.count, rank), np.float32)
        for name in ("weights", "use")
    )
    shape = int(ranks.sum()), PLANES, SIDE, SIDE
    directions = checked(state["background/directions"], shape, np.float32)
    if (most := int(ranks.max())) == 1:
        return None
    weights, use = weights[:, :most], use[:, :most]
    squares, axes = np.linalg.eigh(
        use[:, None] * np.eye(most) - weights[:, None] * weights[..., None]
    )
    others = axes[..., -1] * np.sqrt(squares[:, -1:].clip(0))
    others *= np.sign((others * weights).sum(axis=1, keepdims=True))
    found = (ranks > 1) & (
        np.linalg.norm(others, axis=1) > _OTHER * np.linalg.norm(weights, axis=1)
    )
    picture, start = np.zeros_like(present), 0
    for k in range(most):
        tiles = (ranks > k).nonzero()[0]
        picture[tiles] += (
            others[tiles, k, None, None, None] * directions[start : start + len(tiles)]
        )
        start += len(tiles)
    return np.where(found[:, None, None, None], picture, present)
