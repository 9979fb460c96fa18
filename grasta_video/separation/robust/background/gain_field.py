"""Local light, such as a lamp or a cloud: a gain for each colour that is smooth across the scene.

The field has a value at each corner of each tile. The cells that show the background vote for the
corners around them, and the votes are pooled coarse to fine (push-pull interpolation). So a place
that is hidden or noisy takes the light of its surroundings.
"""

from typing import NamedTuple

import numpy as np

from grasta_video.separation.robust.background.subspace import BURNT_OUT
from grasta_video.separation.robust.layout.cells import Comparison, slopes
from grasta_video.separation.robust.layout.colours import load_bgr
from grasta_video.separation.robust.layout.grid import AREA, LIFT, RAMP, SIDE, SIZE, Grid
from grasta_video.separation.robust.layout.observation import Observation
from grasta_video.separation.robust.threads import over_tiles
from grasta_video.support.board import Part, own_part
from grasta_video.support.jit import Real, bare_helper, bare_kernel
from grasta_video.support.simd.arithmetic import (
    Lanes,
    bit_count,
    clip,
    every,
    greater,
    lesser,
    packed,
    root,
    total,
    unpacked,
    where,
)
from grasta_video.support.simd.memory import fetch, load, store

# A cell shows the background if it is within this share of the expected brightness, and this many
# noise levels. One that is further off shows an object or a sudden light.
NEAR_SHARE = 0.1
NEAR_NOISES = 3.0
QUIET = 2.0  # grey levels added to a cell's noise, so that no cell rules a fit
UNSEEN = 1.5  # grey levels; a smaller change of the light is not worth predicting again

_ROWS = 4  # of a tile, that vote in each frame
_STIFFNESS = 5.0  # votes that the next coarser level has at a corner; a quiet corner gets about 20
_RANGE = 10.0  # of a gain, either way
_TINT = 1.4  # and of the gains of blue and red, against that of green
_QUORUM = 0.3  # share of a tile's clear cells that must vote, for any to count
_UPSET = 0.4  # share of a tile's cells that are far off, above which its light is in question
_SLOPE = 5.0  # grey levels over two cells, at which a slope counts in full as texture
_CORNERS = (0, 0), (0, 1), (1, 0), (1, 1)  # of a tile: down, and across


class Survey(NamedTuple):
    """What the votes showed of each tile."""

    upset: np.ndarray  # whether much of it is far from what is expected
    texture: np.ndarray  # if so, the share of its cells in which a slope is expected,
    agreement: np.ndarray  # and the mean cosine between those slopes and the frame's


class GainField:
    """Fits `gains`, float32 (rows + 1, columns + 1, 3), in place."""

    def __init__(self, grid: Grid, gains: np.ndarray):
        self.gains = gains
        # For each tile and each of its corners: the weighted gains, and their weight.
        self.votes = np.empty((grid.count, 2, 2, 4), np.float32)
        self.votes[:] = _STIFFNESS / 2
        self.learnt = np.ones_like(gains[..., 1])  # green's, under which the background has learnt

    def reset(self) -> None:
        self.gains[:], self.votes[..., :3], self.learnt[:] = 1, self.votes[..., 3:], 1

    def settle(self, rate: float) -> None:
        """Note that the background has learnt this share of what the field leaves."""
        self.learnt += np.float32(rate) * (self.gains[..., 1] - self.learnt)

    def unevenness(self) -> np.ndarray:
        """For each tile, the share by which the light's recent change varies across it.

        Where that is great, the light may have a sharp edge, which the field cannot follow.
        """
        shares = np.empty(len(self.votes), np.float32)
        _unevenness(self.gains, self.learnt, shares)
        return shares

    def vote(self, observation: Observation, clear: np.ndarray, slack: np.ndarray) -> Survey:
        """Renew the votes of the observed tiles, from the cells of the map `clear`.

        `slack` is, for each tile of the grid, a further share by which a voter may be off.
        """
        tiles, pair = observation.tiles, observation.pair
        found = np.zeros((len(slack), 3), np.float32)
        over_tiles(_vote, tiles, pair, clear, slack, self.gains, self.votes, found, cost=0.3)
        found = found.take(tiles, axis=0)
        return Survey(found[:, 0] > _UPSET, found[:, 1], found[:, 2])

    def solve(self, expected: np.ndarray) -> tuple[np.ndarray, float]:
        """Fit the gains to the votes.

        Returns the tiles whose light has changed, and the share by which its mean has.
        """
        changed = np.zeros(len(self.votes), bool)
        depth = (max(self.learnt.shape) - 2).bit_length() + 1
        levels = np.zeros((depth, *self.learnt.shape, 4), np.float32)
        _pool(self.votes, levels)
        drift = _update(levels[0], expected, self.gains, changed)
        return changed.nonzero()[0], drift


@bare_kernel
def _unevenness(gains: np.ndarray, learnt: np.ndarray, shares: np.ndarray) -> None:
    columns = learnt.shape[1] - 1
    for y in range(len(learnt) - 1):
        for x in range(columns):
            a, b = gains[y, x, 1] / learnt[y, x], gains[y, x + 1, 1] / learnt[y, x + 1]
            c = gains[y + 1, x, 1] / learnt[y + 1, x]
            d = gains[y + 1, x + 1, 1] / learnt[y + 1, x + 1]
            most, least = greater(greater(a, b), greater(c, d)), lesser(lesser(a, b), lesser(c, d))
            shares[y * columns + x] = 2 * (most - least) / (most + least)


@bare_helper
def _cast(
    tile: int, down: int, sums: tuple[Lanes, ...], gains: np.ndarray, votes: np.ndarray
) -> None:
    """Vote for the two upper or lower corners. `sums`: B, G and R seen and expected, and weight."""
    y, x = tile // (gains.shape[1] - 1) + down, tile % (gains.shape[1] - 1)
    for across in range(2):
        nearness = load(RAMP, 0) if across else 1 - load(RAMP, 0)
        weight = votes[tile, down, across, 3] = total(nearness * sums[6])
        for c in range(3):
            ratio = (total(nearness * sums[c]) + 1e-3) / (total(nearness * sums[c + 3]) + 1e-3)
            votes[tile, down, across, c] = weight * ratio * gains[y, x + across, c]


@bare_helper
def _texture(pair: Comparison, tile: int) -> tuple[Real, Real]:
    """`texture` and `agreement` of a `Survey`."""
    top, column = tile // pair.columns * SIDE, tile % pair.columns
    texture = agreement = every(0)
    for row in range(1, SIDE - 1, 2):
        across, down = slopes(pair.picture, tile * SIZE + row * SIDE)
        own_across, own_down = slopes(pair.expected, tile * SIZE + row * SIDE)
        own = own_across * own_across + own_down * own_down
        shown = unpacked(pair.inside[top + row, column] & pair.inside[top + row + 1, column])
        weight = where(shown, lesser(own * (1 / (_SLOPE * _SLOPE)), 1), 0)
        both = root(own * (across * across + down * down + 1)) + 1e-3
        texture += weight
        agreement += weight * (across * own_across + down * own_down) / both
    return total(texture) / (7 * SIDE), total(agreement) / (total(texture) + 1)


@bare_kernel
def _vote(
    part: Part,
    tiles: np.ndarray,
    pair: Comparison,
    clear: np.ndarray,
    slack: np.ndarray,
    gains: np.ndarray,
    votes: np.ndarray,
    found: np.ndarray,
) -> None:
    (picture, expected, noise, inside, columns), kinds = pair, pair.noise.shape[1]
    for i in range(*own_part(part)):
        tile = tiles[i]
        top, column = tile // columns * SIDE, tile % columns
        ahead = tiles[lesser(i + 2, len(tiles) - 1)]
        shown = far = voters = open_cells = 0
        for half in range(2):
            b = g = r = known_b = known_g = known_r = weights = every(0)
            for line in range(_ROWS // 2):
                row = half * SIDE // 2 + line * SIDE // _ROWS + 1 + half
                for plane in range(3):
                    fetch(expected, ahead * SIZE + plane * AREA + row * SIDE)
                fetch(noise, ahead * kinds * AREA + row * SIDE)
                at, usual = tile * SIZE + row * SIDE, load(noise, tile * kinds * AREA + row * SIDE)
                seen, known = load_bgr(picture, at, 128 + LIFT), load_bgr(expected, at, 0)
                off = greater(abs(seen[0] - known[0]), abs(seen[2] - known[2]))
                off = greater(off, abs(seen[1] - known[1]))
                off -= NEAR_SHARE * known[1] + NEAR_NOISES * usual + QUIET
                shown += bit_count(inside[top + row, column])
                far += bit_count(inside[top + row, column] & packed(off > 0))
                voting = unpacked(clear[top + row, column]) & (off < slack[tile] * known[1])
                open_cells += bit_count(clear[top + row, column])
                voters += bit_count(packed(voting))
                weight = where(voting & (known[1] < BURNT_OUT + LIFT), 1 / (usual + QUIET), 0)
                weight *= 1 - LIFT / greater(known[1], LIFT)  # no gain can lighten black
                b, g, r = b + weight * seen[0], g + weight * seen[1], r + weight * seen[2]
                known_b, known_g = known_b + weight * known[0], known_g + weight * known[1]
                known_r, weights = known_r + weight * known[2], weights + weight
            _cast(tile, half, (b, g, r, known_b, known_g, known_r, weights), gains, votes)
        found[tile, 0] = far / (shown + 1e-3)
        # A few voters may be an object of much the same colour.
        if voters < _QUORUM * open_cells + SIDE // 2:
            store(votes, 16 * tile, 0)
        if found[tile, 0] > _UPSET:
            found[tile, 1], found[tile, 2] = _texture(pair, tile)


@bare_kernel
def _pool(votes: np.ndarray, levels: np.ndarray) -> None:
    """Leaves the gains in the first of `levels`. Each has every second corner of the one before."""
    depth, height, width, _ = levels.shape
    for tile in range(len(votes)):
        y, x = tile // (width - 1), tile % (width - 1)
        for down, across in _CORNERS:
            for c in range(4):
                levels[0, y + down, x + across, c] += votes[tile, down, across, c]
    for level in range(depth - 1):  # push the votes up
        fine, coarse = levels[level], levels[level + 1]
        for y in range((height - 2 >> level) + 2):
            for x in range((width - 2 >> level) + 2):
                for down, across in _CORNERS:
                    for c in range(4):
                        coarse[(y + down) // 2, (x + across) // 2, c] += fine[y, x, c] / 4
    for level in range(depth - 1, -1, -1):  # and pull the gains down
        fine, coarse = levels[level], levels[lesser(level + 1, depth - 1)]
        for y in range((height - 2 >> level) + 2):
            above, below = coarse[y // 2], coarse[(y + 1) // 2]
            for x in range((width - 2 >> level) + 2):
                left, right, share = x // 2, (x + 1) // 2, 1 / (fine[y, x, 3] + _STIFFNESS)
                for c in range(3):
                    around = above[left, c] + above[right, c] + below[left, c] + below[right, c]
                    prior = around / 4 if level < depth - 1 else 1
                    fine[y, x, c] = (fine[y, x, c] + _STIFFNESS * prior) * share


@bare_kernel
def _update(
    fitted: np.ndarray, expected: np.ndarray, gains: np.ndarray, changed: np.ndarray
) -> float:
    """Take the `fitted` gains at the corners where that shows, and flag the tiles around them."""
    rows, columns = gains.shape[0] - 1, gains.shape[1] - 1
    drift = 0.0
    for y in range(rows + 1):
        for x in range(columns + 1):
            most, green = 0.0, clip(fitted[y, x, 1], 1 / _RANGE, _RANGE)
            for c in range(3):
                fitted[y, x, c] = clip(fitted[y, x, c], green / _TINT, green * _TINT)
                most = greater(most, abs(fitted[y, x, c] / gains[y, x, c] - 1))
            if most * BURNT_OUT < UNSEEN:
                continue
            above, below = greater(y - 1, 0) * columns, lesser(y, rows - 1) * columns
            left, right = greater(x - 1, 0), lesser(x, columns - 1)
            around, level = (above + left, above + right, below + left, below + right), every(0)
            for tile in around:
                level += load(expected, tile * SIZE + AREA // 2)
            if most * total(level) > UNSEEN * len(around) * SIDE:
                drift += green / gains[y, x, 1] - 1
                for c in range(3):
                    gains[y, x, c] = fitted[y, x, c]
                for tile in around:
                    changed[tile] = True
    return abs(drift) / ((rows + 1) * (columns + 1))
