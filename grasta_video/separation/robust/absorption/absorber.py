"""Decides which marked regions become background."""

from typing import NamedTuple

import numpy as np

from grasta_video.separation.robust.absorption.clocks import CellClocks
from grasta_video.separation.robust.absorption.region_tests import judge
from grasta_video.separation.robust.layout.bitmaps import dilated, empty, eroded
from grasta_video.separation.robust.layout.grid import Grid
from grasta_video.separation.robust.layout.observation import Observation
from grasta_video.separation.robust.layout.regions import Regions, mostly

_MAJORITY = 1.2  # by which a border must favour a ghost
_OVERDUE = 0.8  # share of an object that must have outstayed `hold` for any of it to go
_LEAST_RETURNED = 12  # cells
_THIN = 2  # cells, half the width of what the edge of a new shadow marks
_LAMP = 0.04  # share of the view; what is smaller, came with a switch and never stirs is a lamp
_WITNESS = 0.02  # share of the view in which the scene's texture proves that it is the same scene
_MOST = 0.7  # share of a region's cells that speaks for all of it


class Absorbed(NamedTuple):
    """Maps of the cells to take into the background."""

    things: np.ndarray  # the scene itself has changed there
    lights: np.ndarray  # only its light has


class Absorber:
    """An object stays one until the whole of it has outstayed `hold`, or it proves to be none."""

    def __init__(self, grid: Grid):
        self._grid = grid
        self.clocks = CellClocks(grid)
        self.suspects = grid.new_map()  # marked since a switch of the light
        self.settled = grid.new_map()  # at the last review

    def review(self, observation: Observation, objects: np.ndarray, hold: float) -> Absorbed:
        """Advance the clocks by the observation's `seconds`, and judge whatever stands still."""
        standing = self.clocks.advance(observation, objects, hold)
        self.settled[:] = standing.settled
        self.suspects &= objects
        things, lights = self.false_regions(observation, standing.settled, objects, _MAJORITY)
        # The shadow of a lorry will soon be gone.
        lights = mostly(lights, standing.lasting | self.suspects, _MOST)
        things |= mostly(objects, standing.overdue, _OVERDUE)
        if not empty(standing.returned):
            regions, sums = judge(observation, standing.returned, objects)
            large = regions.overlaps(objects)[0] >= _LEAST_RETURNED
            things |= regions.painted(large & (sums.border > sums.joined))
        if not empty(frozen := standing.frozen & self.suspects):
            regions = Regions(objects)
            area, still = regions.overlaps(frozen)
            small = area < _LAMP * observation.view.area
            lights |= regions.painted(small & (still > _MOST * area))
        lights |= mostly(things, self.suspects, _MOST)  # a lamp that has gone off is no ghost
        return Absorbed(things & ~lights, lights)

    def suspect(self, objects: np.ndarray, before: np.ndarray) -> None:
        """The light has just changed, so `objects` that were not there `before` may be lamps."""
        known = before & ~dilated(self.suspects, self._grid.whole, 2)
        self.suspects |= mostly(objects, ~known, _MOST)

    def false_regions(
        self, observation: Observation, cells: np.ndarray, objects: np.ndarray, majority: float
    ) -> Absorbed:
        """The ghosts and the patches of light among `cells`, which are part of `objects`."""
        if empty(cells):
            return Absorbed(cells.copy(), cells.copy())
        regions, sums = judge(observation, cells, objects)
        lights = sums.transparent()
        ghosts = sums.ghosts(majority) & ~lights
        area, suspect = regions.overlaps(self.suspects)
        alone = sums.border > sums.joined
        unlike = sums.for_object < sums.for_ghost
        lights |= (suspect > _MOST * area) & alone & unlike & ~ghosts
        return Absorbed(regions.painted(ghosts), regions.painted(lights))

    def shows_through(self, observation: Observation, cells: np.ndarray) -> bool:
        """Whether the background's texture shows in a fair part of the view, among `cells`."""
        shown = cells & self._grid.tile_map(observation.tiles)
        regions, sums = judge(observation, shown, cells)
        area, _ = regions.overlaps(cells)
        return bool(area[sums.transparent()].sum() > _WITNESS * observation.view.area)

    def survivors(
        self, observation: Observation, marked: np.ndarray, before: np.ndarray
    ) -> np.ndarray:
        """What may be objects, of all that is marked just after a switch of the light.

        Those are the cells that were objects `before`, and the regions with their own outline,
        unless they are as thin as the edge of a shadow.
        """
        regions, sums = judge(observation, marked, marked)
        solid = eroded(regions.painted(sums.objects()), self._grid.whole, _THIN)
        return dilated(solid, marked, 2 * _THIN) | marked & before
