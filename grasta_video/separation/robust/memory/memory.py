"""Decides which marked regions become background."""

from typing import NamedTuple

import numpy as np

from grasta_video.separation.robust.layout.grid import MIDDLE, SIDE, Grid
from grasta_video.separation.robust.layout.maps import closed, empty, grown, shrunk, touched
from grasta_video.separation.robust.layout.regions import Regions, overlaps, painted
from grasta_video.separation.robust.layout.sight import Sight
from grasta_video.separation.robust.memory.history import History
from grasta_video.separation.robust.memory.sway import swaying
from grasta_video.separation.robust.memory.verdicts import Verdicts, judge, opaque

_MAJORITY = 1.2  # by which a border must favour a ghost
_OVERDUE = 0.8  # share of an object that must have outstayed `hold` for any of it to go
_LEAST_RETURNED = 12  # cells
_GAP = 4  # cells, half the widest plain part of an object that is taken to hide the background
_WITNESS = 0.02  # share of the view in which the scene's texture proves that it is the same scene
_GLARE = 0.1  # share of a region that is burnt out, if it is the lamp itself
_MOST = 0.7  # share of a region's cells that speaks for all of it


class Release(NamedTuple):
    """Maps of the cells to take into the background."""

    things: np.ndarray  # the scene itself has changed there
    lights: np.ndarray  # only its light has


class Memory:
    """An object stays one until the whole of it has outstayed `hold`, or it proves to be none."""

    def __init__(self, grid: Grid):
        self._grid, self._regions = grid, Regions(grid)
        self.history = History(grid)
        self.suspects = grid.new_map()  # marked since a switch of the light
        self.settled, self.lasting = grid.new_map(), grid.new_map()  # at the last review

    def review(
        self,
        sight: Sight,
        expected: np.ndarray,
        noise: np.ndarray,
        objects: np.ndarray,
        seconds: float,
        hold: float,
    ) -> Release:
        """Advance the clocks by `seconds`, and judge whatever stands still."""
        standing = self.history.advance(sight, objects, noise, seconds, hold)
        self.settled[:], self.lasting[:] = standing.settled, standing.lasting
        self.suspects &= objects
        things, lights = self.false_regions(sight, expected, standing.settled, objects, _MAJORITY)
        if not empty(lights):  # the shadow of a lorry will soon be gone
            runs = self._regions.runs(lights)
            area, lasting = overlaps(runs, standing.lasting | self.suspects)
            lights = painted(runs, lasting > _MOST * area, lights)
        if not empty(standing.overdue):
            runs = self._regions.runs(objects)
            area, overdue = overlaps(runs, standing.overdue)
            things |= painted(runs, overdue > _OVERDUE * area, objects)
        if not empty(standing.returned):
            runs, verdicts = self._judge(sight, expected, standing.returned, objects)
            large = overlaps(runs, objects)[0] >= _LEAST_RETURNED
            things |= painted(runs, large & (verdicts.border > verdicts.joined), objects)
        if not empty(relit := standing.relit & self.suspects):
            runs = self._regions.runs(objects)
            area, alike = overlaps(runs, relit)
            lights |= painted(runs, alike > _MOST * area, objects) & ~things
        return Release(things, lights)

    def swaying(
        self, sight: Sight, expected: np.ndarray, noise: np.ndarray, objects: np.ndarray
    ) -> np.ndarray:
        """The map of the objects that are only the background, moved a little."""
        runs = self._regions.runs(objects)
        return painted(
            runs, swaying(runs, sight.picture, expected, noise, self._grid.columns), objects
        )

    def suspect(self, cells: np.ndarray) -> None:
        """The light has just changed here, so what is marked and was not before may be a lamp."""
        self.suspects |= cells & ~self.settled

    def false_regions(
        self,
        sight: Sight,
        expected: np.ndarray,
        cells: np.ndarray,
        objects: np.ndarray,
        majority: float,
    ) -> Release:
        """The ghosts and the patches of light among `cells`, which are part of `objects`."""
        if empty(cells):
            return Release(cells.copy(), cells.copy())
        runs, verdicts = self._judge(sight, expected, cells, objects, wary=True)
        lights = verdicts.lights()
        ghosts = (verdicts.ghosts(majority) | verdicts.blurred()) & ~lights
        area, suspect = overlaps(runs, self.suspects)
        alone = verdicts.border > verdicts.joined
        unlike = (verdicts.for_object < verdicts.for_ghost) | (verdicts.glare > _GLARE * area)
        lights |= (suspect > _MOST * area) & alone & unlike & ~ghosts
        return Release(painted(runs, ghosts, cells), painted(runs, lights, cells))

    def unlike_objects(
        self, sight: Sight, expected: np.ndarray, cells: np.ndarray, objects: np.ndarray
    ) -> np.ndarray:
        """The regions of `cells`, which are part of `objects`, that do not prove to be objects."""
        runs, verdicts = self._judge(sight, expected, cells, objects)
        return painted(runs, (verdicts.border > verdicts.joined) & ~verdicts.objects(), cells)

    def shows_through(self, sight: Sight, expected: np.ndarray, cells: np.ndarray) -> bool:
        """Whether the background's texture shows in a fair part of the view, among `cells`."""
        runs, verdicts = self._judge(
            sight, expected, cells & self._grid.tile_map(sight.tiles), cells
        )
        return bool(
            overlaps(runs, cells)[0][verdicts.transparent()].sum() > _WITNESS * sight.view.area
        )

    def survivors(
        self, sight: Sight, expected: np.ndarray, marked: np.ndarray, before: np.ndarray
    ) -> np.ndarray:
        """What may be objects, of all that is marked just after a switch of the light.

        Those are the cells that were objects `before`, the regions with an outline of their own,
        and in the other regions the parts that hide the background.
        """
        grid = self._grid
        runs, verdicts = self._judge(sight, expected, marked, marked)
        kept = painted(runs, verdicts.objects(), marked) | marked & before
        if not empty(doubtful := marked & ~kept):
            hiding = marked & self._hiding(sight, expected, marked, touched(grid, doubtful))
            kept |= grown(
                shrunk(closed(hiding, grid.whole, _GAP) & marked, grid.whole, 2), marked, 3
            )
        return kept

    def _hiding(
        self, sight: Sight, expected: np.ndarray, marked: np.ndarray, tiles: np.ndarray
    ) -> np.ndarray:
        """A map of the cells of these tiles in which the background's edges do not show."""
        grid, known = self._grid, expected[tiles, 0] - MIDDLE
        seen = np.where(grid.tile_flags(marked, tiles)[:, 0], sight.picture[tiles, 0], known)
        flags = opaque(seen.reshape(-1, SIDE), known.reshape(-1, SIDE))  # one tile above the next
        cells = grid.new_map()
        rows = np.packbits(flags, bitorder="little").view(np.uint16).reshape(-1, SIDE)
        cells.reshape(grid.rows, SIDE, -1)[tiles // grid.columns, :, tiles % grid.columns] = rows
        return cells

    def _judge(
        self,
        sight: Sight,
        expected: np.ndarray,
        cells: np.ndarray,
        objects: np.ndarray,
        *,
        wary: bool = False,
    ) -> tuple[np.ndarray, Verdicts]:
        grid, runs = self._grid, self._regions.runs(cells)
        shown = grid.tile_map(sight.tiles) & sight.view.cells
        return runs, judge(
            runs, (cells, objects, shown), sight.picture, expected, grid.columns, wary=wary
        )
