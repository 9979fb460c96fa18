"""Local light, such as a lamp or a cloud: a gain for each colour that is smooth across the scene.

The field has a value at each corner of each tile. The cells that show the background vote for the
corners around them, and the votes are pooled coarse to fine (push-pull interpolation). So a place
that is hidden or noisy takes the light of its surroundings.
"""

from typing import NamedTuple

import numpy as np

from grasta_video.separation.robust.background.subspace import BURNT_OUT
from grasta_video.separation.robust.layout.colours import load_bgr
from grasta_video.separation.robust.layout.grid import AREA, LIFT, RAMP, SIDE, SIZE, Grid
from grasta_video.separation.robust.layout.observation import Observation
from grasta_video.separation.robust.layout.simd import (
    Lanes,
    beside,
    bit_count,
    every,
    fetch,
    greater,
    lesser,
    load,
    packed,
    root,
    store,
    total,
    unpacked,
    where,
)
from grasta_video.separation.robust.threads import shared
from grasta_video.support.jit import Real, bare_helper, bare_kernel, kernel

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

    def vote(
        self,
        observation: Observation,
        clear: np.ndarray,
        expected: np.ndarray,
        noise: np.ndarray,
        slack: np.ndarray,
    ) -> Survey:
        """Renew the votes of the observed tiles, from the cells of the map `clear`.

        `slack` is, for each tile of the grid, a further share by which a voter may be off.
        """
        found = np.zeros((len(observation.tiles), 3), np.float32)
        frame, model = (
            (observation.picture, observation.view.cells, clear),
            (expected, noise, slack),
        )
        own = self.gains, self.votes
        shared(
            lambda part: _vote(observation.tiles[part], *frame, *model, *own, found[part]),
            len(found),
            0.3,
        )
        return Survey(found[:, 0] > _UPSET, found[:, 1], found[:, 2])

    def solve(self, expected: np.ndarray) -> tuple[np.ndarray, float]:
        """Fit the gains to the votes.

        Returns the tiles whose light has changed, and the share by which its mean has.
        """
        changed = np.zeros(len(self.votes), bool)
        height, width, _ = self.gains.shape
        fitted = _pooled(self.votes, height, width, np.float32(_STIFFNESS))
        drift = _update(fitted, expected, np.float32(UNSEEN), self.gains, changed)
        return changed.nonzero()[0], drift


@bare_kernel
def _unevenness(gains: np.ndarray, learnt: np.ndarray, shares: np.ndarray) -> None:
    columns = learnt.shape[1] - 1
    for y in range(len(learnt) - 1):
        for x in range(columns):
            a, b = gains[y, x, 1] / learnt[y, x], gains[y, x + 1, 1] / learnt[y, x + 1]
            c = gains[y + 1, x, 1] / learnt[y + 1, x]
            d = gains[y + 1, x + 1, 1] / learnt[y + 1, x + 1]
            most, least = max(max(a, b), max(c, d)), min(min(a, b), min(c, d))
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
def _slopes(
    picture: np.ndarray, expected: np.ndarray, tile: int, inside: np.ndarray, columns: int
) -> tuple[Real, Real]:
    """`texture` and `agreement` of a `Survey`."""
    top, column, texture, agreement = tile // columns * SIDE, tile % columns, every(0), every(0)
    for row in range(1, SIDE - 1, 2):
        at = tile * SIZE + row * SIDE
        seen, known = load(picture, at), load(expected, at)
        across = beside(seen, 1) - beside(seen, -1)
        down = load(picture, at + SIDE) - load(picture, at - SIDE)
        own_across = beside(known, 1) - beside(known, -1)
        own_down = load(expected, at + SIDE) - load(expected, at - SIDE)
        own = own_across * own_across + own_down * own_down
        shown = unpacked(inside[top + row, column] & inside[top + row + 1, column])
        weight = where(shown, lesser(own * (1 / _SLOPE**2), 1), 0)
        both = root(own * (across * across + down * down + 1)) + 1e-3
        texture += weight
        agreement += weight * (across * own_across + down * own_down) / both
    return total(texture) / (7 * SIDE), total(agreement) / (total(texture) + 1)


@bare_kernel
def _vote(
    tiles: np.ndarray,
    picture: np.ndarray,
    inside: np.ndarray,
    clear: np.ndarray,
    expected: np.ndarray,
    noise: np.ndarray,
    slack: np.ndarray,
    gains: np.ndarray,
    votes: np.ndarray,
    found: np.ndarray,
) -> None:
    columns, kinds = gains.shape[1] - 1, noise.shape[1]
    for i, tile in enumerate(tiles):
        top, column, ahead = (
            tile // columns * SIDE,
            tile % columns,
            tiles[min(i + 2, len(tiles) - 1)],
        )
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
        found[i, 0] = far / (shown + 1e-3)
        # A few voters may be an object of much the same colour.
        if voters < _QUORUM * open_cells + SIDE // 2:
            store(votes, 16 * tile, 0)
        if found[i, 0] > _UPSET:
            found[i, 1], found[i, 2] = _slopes(picture, expected, tile, inside, columns)


@kernel
def _pooled(votes: np.ndarray, height: int, width: int, stiffness: Real) -> np.ndarray:
    """The gains at `height` × `width` corners, above the coarser levels that they came from.

    Each level has every second corner of the one before.
    """
    rows, columns = height, width
    levels, top = np.zeros((2 * rows + 64, columns, 4), np.float32), 0
    for tile in range(len(votes)):
        for corner in range(4):
            y, x = tile // (columns - 1) + corner // 2, tile % (columns - 1) + corner % 2
            for c in range(4):
                levels[y, x, c] += votes[tile, corner // 2, corner % 2, c]
    depth = 0
    while rows > 2 or columns > 2:  # push the votes up
        for y in range(rows):
            for x in range(columns):
                for corner in range(4):
                    above, left = top + rows + (y + corner // 2) // 2, (x + corner % 2) // 2
                    for c in range(4):
                        levels[above, left, c] += levels[top + y, x, c] / 4
        top, rows, columns, depth = top + rows, rows // 2 + 1, columns // 2 + 1, depth + 1
    for level in range(depth, -1, -1):  # and pull the gains down
        top, rows, columns = 0, height, width
        for _ in range(level):
            top, rows, columns = top + rows, rows // 2 + 1, columns // 2 + 1
        for y in range(rows):
            above, below = top + rows + y // 2, top + rows + (y + 1) // 2
            for x in range(columns):
                left, right, share = x // 2, (x + 1) // 2, 1 / (levels[top + y, x, 3] + stiffness)
                for c in range(3):
                    coarse = levels[above, left, c] + levels[above, right, c]
                    coarse += levels[below, left, c] + levels[below, right, c]
                    coarse = coarse / 4 if level < depth else 1
                    levels[top + y, x, c] = (levels[top + y, x, c] + stiffness * coarse) * share
    return levels


@bare_kernel
def _update(
    fitted: np.ndarray, expected: np.ndarray, unseen: Real, gains: np.ndarray, changed: np.ndarray
) -> float:
    """Take the `fitted` gains at the corners where that shows, and flag the tiles around them."""
    rows, columns = gains.shape[0] - 1, gains.shape[1] - 1
    drift = 0.0
    for y in range(rows + 1):
        for x in range(columns + 1):
            most, green = np.float32(0), min(max(fitted[y, x, 1], 1 / _RANGE), _RANGE)
            for c in range(3):
                fitted[y, x, c] = min(max(fitted[y, x, c], green / _TINT), green * _TINT)
                most = max(most, abs(fitted[y, x, c] / gains[y, x, c] - 1))
            if most * BURNT_OUT < unseen:
                continue
            above, below = max(y - 1, 0) * columns, min(y, rows - 1) * columns
            left, right = max(x - 1, 0), min(x, columns - 1)
            around, level = (above + left, above + right, below + left, below + right), every(0)
            for tile in around:
                level += load(expected, tile * SIZE + AREA // 2)
            if most * total(level) > unseen * len(around) * SIDE:
                drift += green / gains[y, x, 1] - 1
                for c in range(3):
                    gains[y, x, c] = fitted[y, x, c]
                for tile in around:
                    changed[tile] = True
    return abs(drift) / ((rows + 1) * (columns + 1))
