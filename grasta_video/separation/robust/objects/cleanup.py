"""From the scores of single cells to a map of whole objects."""

import numpy as np

from grasta_video.separation.robust.evidence.differences import BORDER, UNIT
from grasta_video.separation.robust.evidence.scores import Evidence
from grasta_video.separation.robust.layout.bitmaps import bridged, cell_count, dilated, eroded
from grasta_video.separation.robust.layout.cells import Comparison
from grasta_video.separation.robust.layout.grid import SIDE, Grid
from grasta_video.separation.robust.layout.observation import Observation
from grasta_video.separation.robust.layout.regions import END, FIRST, REGION, ROW, Regions
from grasta_video.separation.robust.threads import over_tiles
from grasta_video.support.board import Part, own_part
from grasta_video.support.jit import bare_kernel
from grasta_video.support.simd.arithmetic import greater, lesser, packed, unpacked, where, words
from grasta_video.support.simd.memory import load_words, scratch_words, store

# Scores are in limits, and sizes in cells.
_CEILING = 2.0  # near twice the cut, so that smoothing moves no outline
_OWN, _NEAR = 20, 10  # weights of a cell and of the next, where the one after that has 1
_CUT = UNIT * (_OWN + 2 * _NEAR + 2) ** 2  # what a score of one limit is smoothed to
_WEAK = 1.0  # an object reaches as far as this smoothed score
_SURE = 4.0  # and takes in every cell with this score of its own, which keeps thin things
_STRONG = 1.3  # an object's scores above this one
_STRONGEST = 6.0  # counted up to this one
_MASS = 18.0  # add up to this
_FAINT_MASS = 1.0  # or to this, where it is not to be let go
# Grey levels by which a cell is noisier than its tile, where `_STRONG` is doubled. Such a cell lies
# on an edge that sways, whose widest swings are marked and so never learnt as noise.
_SWAYING = 6.0
_SLENDER = 8.0  # times as long as it is wide, that a region must be for that; a person is about 4
_RESTLESS = 5.0  # grey levels of restlessness, with which it takes two cells to count as one
_COARSEST = 16.0  # cells that count as one, at most
_MEMORY = 0.1  # added where the last frame had an object
_BRIDGE = 3  # the reach of a head or a foot, up and down, towards the rest of its body
_SMALL_HOLE = 60.0
_FAINT_HOLE = 0.35  # a larger hole is filled only if its mean score is above this
_MARGIN = 2  # around the objects, where nothing is learnt


class Cleanup:
    """Smoothing, hysteresis, closing and hole filling. `objects` is the last frame's map."""

    def __init__(self, grid: Grid):
        self._grid = grid
        self.objects = grid.new_map()
        self.covered = grid.new_map()  # the objects and a margin around them
        self.area = 0  # of the objects, in cells

    def find(
        self, observation: Observation, evidence: Evidence, *, sways: bool, clings: bool = False
    ) -> np.ndarray:
        """A new map of the objects. The last frame's make it a little easier to stay one.

        The more restless a tile is, the larger an object must be there. With `sways`, a slender
        one must also be stronger where cells are far noisier than their tile. If it `clings`,
        a region that was an object in the last frame stays one while it is only faint.
        """
        inside, weak, scores = observation.view.cells, self._grid.new_map(), evidence.scores
        columns, restless = self._grid.columns, evidence.restlessness.levels
        over_tiles(_smooth, observation.tiles, scores, columns, self.objects, weak, cost=0.4)
        regions = Regions(bridged(weak, _BRIDGE) & inside)
        sums = np.zeros((5, len(regions.runs)), np.float32)
        _weigh(regions.runs, scores, observation.pair, evidence.tile_noise, restless, sways, sums)
        chosen = sums[0] >= _MASS * UNIT
        if clings:
            chosen |= (regions.overlaps(self.objects)[1] > 0) & (sums[0] >= _FAINT_MASS * UNIT)
        strong = regions.painted(chosen)
        return self._filled(strong, scores, inside) if cell_count(strong) else strong

    def _filled(self, objects: np.ndarray, scores: np.ndarray, inside: np.ndarray) -> np.ndarray:
        grid, objects = self._grid, eroded(dilated(objects, inside), inside)
        gaps = Regions(grid.whole & ~objects)
        holes = np.zeros((2, len(gaps.runs)), np.float32)
        _survey_holes(gaps.runs, scores, -(-grid.height // 2), -(-grid.width // 2), holes)
        return objects | gaps.painted(holes[1] > 0) & inside

    def keep(self, objects: np.ndarray) -> None:
        """Make these the frame's objects."""
        self.objects[:], self.covered[:] = objects, self.widened(objects)
        self.area = cell_count(objects)

    def solid(self, cells: np.ndarray, *, close: bool = True) -> np.ndarray:
        """A map without its specks of one cell, and with such gaps closed."""
        whole = self._grid.whole
        return dilated(eroded(dilated(cells, whole, close), whole, 1 + close), whole)

    def widened(self, cells: np.ndarray) -> np.ndarray:
        return dilated(cells, self._grid.whole, _MARGIN)


@bare_kernel
def _smooth(
    part: Part,
    tiles: np.ndarray,
    scores: np.ndarray,
    columns: int,
    before: np.ndarray,
    weak: np.ndarray,
) -> None:
    across, stride, top_score = scratch_words(320), scores.shape[1], int(_CEILING * UNIT)
    for tile in tiles[slice(*own_part(part))]:
        top, column = tile // columns * SIDE, tile % columns
        corner = top * stride + column * SIDE
        for row in range(SIDE + 2 * BORDER):
            at, summed = corner + row * stride, words(0)
            for step, weight in enumerate((1, _NEAR, _OWN, _NEAR, 1)):
                summed += weight * lesser(load_words(scores, at + step), top_score)
            store(across, row * SIDE, summed)
        for row in range(SIDE):
            smooth = words(0)
            for step, weight in enumerate((1, _NEAR, _OWN, _NEAR, 1)):
                smooth += weight * load_words(across, (row + step) * SIDE)
            was = unpacked(before[top + row, column])
            needed = where(was, words(int((_WEAK - _MEMORY) * _CUT)), int(_WEAK * _CUT))
            own = load_words(scores, corner + (row + BORDER) * stride + BORDER)
            weak[top + row, column] = packed((smooth >= needed) | (own >= int(_SURE * UNIT)))


@bare_kernel
def _weigh(
    runs: np.ndarray,
    scores: np.ndarray,
    pair: Comparison,
    tile_noise: np.ndarray,
    restless: np.ndarray,
    sways: bool,
    sums: np.ndarray,
) -> None:
    """Add up each region's scores in `sums[0]`, as far as an object needs. `sums` is zeros."""
    noise, columns = pair.noise, pair.columns
    mass, area, left, right, height = sums[0], sums[1], sums[2], sums[3], sums[4]
    for run in range(len(runs)):
        first, end, region = runs[run, FIRST], runs[run, END], np.uint64(runs[run, REGION])
        left[region] = lesser(left[region], first) if area[region] else first
        right[region] = greater(right[region], end)
        height[region] = runs[run, ROW] + 1 - runs[region, ROW]
        area[region] += end - first
    for run in range(len(runs)):
        y, first, end, region = runs[run, ROW], runs[run, FIRST], runs[run, END], runs[run, REGION]
        if mass[region] >= _MASS * UNIT:
            continue
        tile, middle = y // SIDE * columns + (first + end) // 2 // SIDE, (first + end) // 2
        low, high = np.int32(_STRONG * UNIT), np.int32(_STRONGEST * UNIT)
        length = greater(right[region] - left[region], height[region])
        if sways and length * length > _SLENDER * area[region]:
            sway = greater(noise[tile, 0, y % SIDE, middle % SIDE] - tile_noise[tile], 0) / _SWAYING
            low = lesser(np.int32(low * (1 + sway * sway)), high)
        cells, summed = scores[y + BORDER][first + BORDER :], np.int32(0)
        for i in range(end - first):
            summed = np.int32(summed + greater(lesser(np.int32(cells[i]), high), low) - low)
        unrest = restless[tile, 0] / _RESTLESS
        mass[region] += summed / lesser(1 + unrest * unrest, _COARSEST)


@bare_kernel
def _survey_holes(
    runs: np.ndarray, scores: np.ndarray, rows: int, columns: int, sums: np.ndarray
) -> None:
    """`runs` are of what is not object. Leaves `sums[1]` above zero for the holes to fill."""
    for run in range(len(runs)):
        y, first, end = runs[run, ROW], runs[run, FIRST], runs[run, END]
        is_open = y == 0 or y == rows - 1 or first == 0 or end == columns
        sums[0, runs[run, REGION]] += -1e12 if is_open else end - first
    for run in range(len(runs)):
        region = runs[run, REGION]
        if sums[0, region] > _SMALL_HOLE:
            cells = scores[runs[run, ROW] + BORDER][runs[run, FIRST] + BORDER :]
            for i in range(runs[run, END] - runs[run, FIRST]):
                sums[1, region] += cells[i] - _FAINT_HOLE * UNIT
        elif sums[0, region] > 0:
            sums[1, region] = 1
