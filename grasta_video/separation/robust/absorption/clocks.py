"""How long each cell has been covered and still, and the background that it had before."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from grasta_video.separation.robust.layout.bitmaps import tile_counts
from grasta_video.separation.robust.layout.cells import Comparison
from grasta_video.separation.robust.layout.grid import AREA, MIDDLE, SIDE, SIZE, Grid
from grasta_video.separation.robust.layout.observation import Observation
from grasta_video.separation.robust.threads import over_tiles
from grasta_video.support.board import Part, own_part
from grasta_video.support.jit import Real, bare_kernel
from grasta_video.support.simd.arithmetic import every, packed, unpacked, where
from grasta_video.support.simd.memory import load, store

_STIR = 10.0  # grey levels; with three noise levels, the change that restarts the clock
_SETTLE_TIME = 0.4  # seconds of stillness before a region is judged; it is looked at twice in them
_YOUTH = 0.03  # share of the background's age, if that is shorter: a first frame proves little
_PASSING_TIME = 2.0  # seconds; what covers a cell for less may be leaves, or a passing shadow
_PATIENCE = 3.0  # times the hold, after which even a restless cover is overdue
_FROZEN = 0.08  # share of the hold
_ALIKE = 12.0  # grey levels over three planes; with three noise levels, the same look
_ALIKE_SHARE = 0.1  # of its brightness, by which a lamp may differ from the last time it was on
_NO_LOOK = -128  # in the colour of a cell that has given up none


class Standing(NamedTuple):
    """Maps of the objects' cells."""

    settled: np.ndarray  # still for a moment
    overdue: np.ndarray  # still for `hold`
    returned: np.ndarray  # still, and showing the look that they gave up
    frozen: np.ndarray  # still for a small share of `hold`
    lasting: np.ndarray  # covered for longer than a leaf or a passing shadow would


class CellClocks:
    """Clocks, in seconds, that run in the cells which objects cover."""

    def __init__(self, grid: Grid):
        self._grid = grid
        self.anchor = grid.new_planes(1, np.int8) - np.int8(127)  # Y when the cell last stirred
        self.seconds = grid.new_planes(2)  # still, and covered
        self.former = np.full((grid.count, 3, SIDE, SIDE), _NO_LOOK, np.int8)
        self.age = 0.0  # seconds of footage that the background rests on
        self.running = np.zeros(grid.count, bool)  # whether a tile has a clock above zero

    @property
    def settle_time(self) -> float:
        return min(_SETTLE_TIME, _YOUTH * self.age)

    def advance(self, observation: Observation, objects: np.ndarray, hold: float) -> Standing:
        maps = np.zeros((len(Standing._fields), *objects.shape), np.uint16)
        self.age += observation.seconds
        settle = 0.8 * self.settle_time + 1e-6  # a look may come a part of a frame early
        times = np.float32(observation.seconds), np.float32(settle), np.float32(min(hold, 1e30))
        own = self.anchor, self.seconds, self.former
        marked = tile_counts(self._grid, objects) > 0
        tiles, self.running = (marked | self.running).nonzero()[0], marked
        over_tiles(_advance, tiles, observation.pair, objects, times, *own, maps)
        return Standing(*maps)

    def inherit(self, old: "CellClocks", carry: Callable[[np.ndarray], np.ndarray]) -> None:
        """Take over the clocks of another grid. `carry` moves a plane of its cells to this one."""
        for own, planes in ((self.anchor, old.anchor), (self.seconds, old.seconds)):
            moved = [carry(plane) for plane in old._grid.untiled(planes).astype(np.float32)]
            own[:] = self._grid.tiled(np.array(moved))
        self.running[:], self.age = True, old.age

    def forget(self) -> None:
        """Drop the former backgrounds that `give_up` has kept."""
        self.former.fill(_NO_LOOK)

    def give_up(self, expected: np.ndarray, tiles: np.ndarray, cells: np.ndarray) -> None:
        """Remember what is expected in a map's cells, before something else takes its place."""
        flags = self._grid.tile_flags(cells, tiles)
        look = expected[tiles, :3]
        look[:, 0] -= MIDDLE
        self.former[tiles] = np.where(flags, look.clip(-127, 127).round(), self.former[tiles])


@bare_kernel
def _advance(
    part: Part,
    tiles: np.ndarray,
    pair: Comparison,
    objects: np.ndarray,
    times: tuple[Real, Real, Real],
    anchor: np.ndarray,
    clocks: np.ndarray,
    former: np.ndarray,
    maps: np.ndarray,
) -> None:
    (picture, _, noise, _, columns), (seconds, settle_time, hold) = pair, times
    for tile in tiles[slice(*own_part(part))]:
        top, column = tile // columns * SIDE, tile % columns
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
            distance = every(0)  # from the former look, over Y, Cb and Cr
            for entry in range(own, 3 * AREA, AREA):
                look = load(former, 3 * tile * AREA + entry)
                distance += abs(load(picture, tile * SIZE + entry) - look)
            alike = _ALIKE + usual + _ALIKE_SHARE * (value + MIDDLE)
            maps[0, y, column] = packed(still >= settle_time)
            maps[1, y, column] = packed((still >= hold) | (covered >= _PATIENCE * hold))
            maps[2, y, column] = packed(stays & (distance < alike))
            maps[3, y, column] = packed(still >= _FROZEN * hold)
            maps[4, y, column] = packed(covered > _PASSING_TIME)
