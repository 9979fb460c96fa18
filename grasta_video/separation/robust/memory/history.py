"""Each cell's past: how long it has been covered and still, and the look that it gave up."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from grasta_video._jit import Real, bare_kernel
from grasta_video.separation.robust.layout.grid import AREA, MIDDLE, SIDE, SIZE, Grid
from grasta_video.separation.robust.layout.lanes import load, packed, store, unpacked, where
from grasta_video.separation.robust.layout.sight import Sight

_STIR = 10.0  # grey levels; with three noise levels, the change that restarts the clock
_SETTLE_TIME = 0.4  # seconds of stillness before a region is judged
_PASSING_TIME = 1.0  # seconds; what covers a cell for less may be the background's own motion
_PATIENCE = 3.0  # times the hold, after which even a restless cover is overdue
_ALIKE = 12.0  # grey levels over three planes; with three noise levels, the same look
_NO_LOOK = -128  # in the colour of a cell that has given up none


class Standing(NamedTuple):
    """Maps of the objects' cells."""

    settled: np.ndarray  # still for a moment
    overdue: np.ndarray  # still for `hold`
    returned: np.ndarray  # still, and showing the look that they gave up
    lasting: np.ndarray  # covered for longer than a leaf or a wave would


class History:
    """Clocks, in seconds, that run in the cells which objects cover."""

    def __init__(self, grid: Grid):
        self._grid = grid
        self.anchor = grid.new_planes(1, np.int8) - np.int8(127)  # Y when the cell last stirred
        self.clocks = grid.new_planes(2)  # still, and covered
        self.former = np.full((grid.count, 3, SIDE, SIDE), _NO_LOOK, np.int8)
        self.running = np.zeros(grid.count, bool)  # whether a tile has a clock above zero

    def advance(
        self, sight: Sight, objects: np.ndarray, noise: np.ndarray, seconds: float, hold: float
    ) -> Standing:
        maps = np.zeros((len(Standing._fields), *objects.shape), np.uint16)
        times = np.float32(seconds), np.float32(min(hold, 1e30))
        own = self.anchor, self.clocks, self.former, self.running
        _advance(sight.picture, objects, self._grid.columns, noise, *times, *own, maps)
        return Standing(*maps)

    def inherit(self, old: "History", carry: Callable[[np.ndarray], np.ndarray]) -> None:
        """Take over the clocks of another grid. `carry` moves a plane of its cells to this one."""
        for own, planes in ((self.anchor, old.anchor), (self.clocks, old.clocks)):
            moved = [carry(plane) for plane in old._grid.untiled(planes).astype(np.float32)]
            own[:] = self._grid.tiled(np.array(moved))
        self.running[:] = True

    def forget(self) -> None:
        """Drop the looks that were given up."""
        self.former.fill(_NO_LOOK)

    def give_up(self, expected: np.ndarray, tiles: np.ndarray, cells: np.ndarray) -> None:
        """Remember what is expected in a map's cells, before something else takes its place."""
        look = expected[tiles, :3] - np.array([MIDDLE, 0, 0], np.float32)[:, None, None]
        flags = self._grid.tile_flags(cells, tiles)
        self.former[tiles] = np.where(flags, look.round().clip(-127, 127), self.former[tiles])


@bare_kernel
def _advance(
    picture: np.ndarray,
    objects: np.ndarray,
    columns: int,
    noise: np.ndarray,
    seconds: Real,
    hold: Real,
    anchor: np.ndarray,
    clocks: np.ndarray,
    former: np.ndarray,
    running: np.ndarray,
    maps: np.ndarray,
) -> None:
    for tile in range(len(running)):
        top, column, marked = tile // columns * SIDE, tile % columns, 0
        for row in range(SIDE):
            marked |= objects[top + row, column]
        if not marked and not running[tile]:
            continue
        running[tile] = marked != 0
        for row in range(SIDE):
            at, own, y = tile * SIZE + row * SIDE, row * SIDE, top + row
            value, was = load(picture, at), load(anchor, tile * AREA + own)
            usual = 3 * load(noise, tile * noise.shape[1] * AREA + own)
            inside = unpacked(objects[y, column])
            stays = inside & (abs(value - was) < _STIR + usual)
            still = where(stays, load(clocks, 2 * tile * AREA + own) + seconds, 0)
            covered = where(inside, load(clocks, (2 * tile + 1) * AREA + own) + seconds, 0)
            store(anchor, tile * AREA + own, where(stays, was, where(inside, value, -127)))
            store(clocks, 2 * tile * AREA + own, still)
            store(clocks, (2 * tile + 1) * AREA + own, covered)
            distance = abs(value - load(former, 3 * tile * AREA + own))
            for plane in (1, 2):
                old = load(former, (3 * tile + plane) * AREA + own)
                distance += abs(load(picture, at + plane * AREA) - old)
            maps[0, y, column] = packed(still >= _SETTLE_TIME)
            maps[1, y, column] = packed((still >= hold) | (covered >= _PATIENCE * hold))
            maps[2, y, column] = packed(stays & (distance < _ALIKE + usual))
            maps[3, y, column] = packed(covered > _PASSING_TIME)
