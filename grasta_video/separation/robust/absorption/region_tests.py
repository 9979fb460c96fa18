"""What a marked region is: an object, the ghost of one that has left, or a patch of light."""

from typing import NamedTuple

import numpy as np

from grasta_video.separation.robust.layout.cells import Comparison, cell_levels, is_marked
from grasta_video.separation.robust.layout.observation import Observation
from grasta_video.separation.robust.layout.regions import END, FIRST, REGION, ROW, Regions
from grasta_video.support.jit import bare_kernel

# Each pair of cells across a region's border votes, by where the contrast is: in the background
# for a ghost, and in the picture for an object.
_FAINT = 10.0  # grey levels; contrasts below this weaken a vote
_DOUBT = 4.0  # votes that a ghost must make up for: a short border decides nothing
_INNER_DOUBT = 0.3  # and more for each pair that leads into the rest of an object
# A cell outside that differs from the background by this share of the one inside is more of the
# same object, which was missed. Otherwise a hole in an object would spread.
_ALSO = 0.3
_TRANSPARENT = 0.75  # correlation of the slopes within a region that is only lit anew
_STEEPER = 4.0  # times the squares of the background's slopes, that other light can make them
_LEAST_SLOPE = 1.5  # grey levels; the root mean square slope that can be judged
_LEAST_INNER = 20.0  # pairs within a region, beyond the number on its border, to judge its texture
_OUTLINED = 0.2  # mean vote for an object, along the border of something that has just come


class RegionSums(NamedTuple):
    """Sums over each region."""

    border: np.ndarray  # pairs of cells that lead out of it into the background
    for_object: np.ndarray  # their votes
    for_ghost: np.ndarray
    joined: np.ndarray  # pairs that lead into the rest of an object
    inner: np.ndarray  # pairs within it
    seen: np.ndarray  # the squares of their slopes in the picture,
    known: np.ndarray  # and in the background,
    both: np.ndarray  # and the products of the two

    def ghosts(self, majority: float) -> np.ndarray:
        """The outline is in the background and not in the picture, by `majority` to one."""
        return self.for_ghost > majority * self.for_object + _DOUBT + _INNER_DOUBT * self.joined

    def transparent(self) -> np.ndarray:
        """The background's texture shows through."""
        large = self.inner > self.border + self.joined + _LEAST_INNER
        alike = self.both > _TRANSPARENT * np.sqrt(self.seen * self.known)
        judged = large & (self.known > self.inner * _LEAST_SLOPE**2)
        return judged & alike & (self.seen < _STEEPER * self.known)

    def objects(self) -> np.ndarray:
        """It hides the background, within an outline that the background does not have."""
        return (self.for_object - self.for_ghost > _OUTLINED * self.border) & ~self.transparent()


def judge(
    observation: Observation, cells: np.ndarray, objects: np.ndarray
) -> tuple[Regions, RegionSums]:
    """The regions of the map `cells`, which are part of `objects`, and their sums."""
    regions, view = Regions(cells), observation.view
    shown = view.grid.tile_map(observation.tiles) & view.cells
    sums = np.zeros((len(RegionSums._fields), len(regions.runs)), np.float32)
    _judge(regions.runs, cells, objects, observation.pair._replace(inside=shown), sums)
    return regions, RegionSums(*sums)


@bare_kernel
def _judge(
    runs: np.ndarray, cells: np.ndarray, objects: np.ndarray, pair: Comparison, sums: np.ndarray
) -> None:
    for run in range(len(runs)):
        y, region = runs[run, ROW], runs[run, REGION]
        for x in range(runs[run, FIRST], runs[run, END]):
            seen, known = cell_levels(pair, 0, y, x)
            for side in range(4):
                dy, dx = (side - 1) * (1 - side % 2), (side - 2) * (side % 2)
                far_y, far_x = y + 2 * dy, x + 2 * dx
                if is_marked(cells, y + dy, x + dx):
                    p, b = cell_levels(pair, 0, y + dy, x + dx)
                    # The picture's slope is scaled to the background's light.
                    p, b = (p - seen) * (b + known) / (p + seen), b - known
                    sums[4, region] += 1
                    sums[5, region] += p * p
                    sums[6, region] += b * b
                    sums[7, region] += p * b
                elif is_marked(objects, far_y, far_x):
                    sums[3, region] += 1
                elif is_marked(pair.inside, far_y, far_x):
                    in_y, in_x = (y - dy, x - dx) if is_marked(cells, y - dy, x - dx) else (y, x)
                    p = b = inner_change = outer_change = np.float32(0)
                    for plane in range(3):  # distances are summed over Y, Cb and Cr
                        inner, inner_known = cell_levels(pair, plane, in_y, in_x)
                        outer, outer_known = cell_levels(pair, plane, far_y, far_x)
                        p, b = p + abs(outer - inner), b + abs(outer_known - inner_known)
                        inner_change += abs(inner - inner_known)
                        outer_change += abs(outer - outer_known)
                    if outer_change > _ALSO * inner_change + _FAINT:
                        sums[3, region] += 1
                        continue
                    vote = (b - p) / (b + p + _FAINT)
                    sums[0, region] += 1
                    sums[2 if vote > 0 else 1, region] += abs(vote)
