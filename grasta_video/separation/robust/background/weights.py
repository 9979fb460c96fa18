"""Algorithm 2 for the whole scene: the weights that fit a sample of a frame under an L1 cost.

Each colour has a gain of its own, so they also explain exposure and white balance.
"""

from typing import NamedTuple

import numpy as np

from grasta_video.separation.robust.background.gain_field import (
    NEAR_NOISES,
    NEAR_SHARE,
    QUIET,
)
from grasta_video.separation.robust.background.subspace import BURNT_OUT, Subspace
from grasta_video.separation.robust.layout.cells import is_marked
from grasta_video.separation.robust.layout.colours import TO_BGR
from grasta_video.separation.robust.layout.grid import AREA, LIFT, SIDE, SIZE, Grid
from grasta_video.separation.robust.layout.observation import Observation
from grasta_video.separation.robust.layout.planes import Planes, cell_sum, is_planar, planes_of
from grasta_video.subspace import admm
from grasta_video.support.jit import bare_kernel

_LEAST_VOTERS = 24  # cells that it takes to move the weights
_STRETCHES = 300  # a larger sample takes runs of adjacent cells, which are quicker to read
_PENALTY = 0.2  # ADMM's first ρ, for residuals in units of their noise
# The cost of a change, times the root of the sample's size. Lightings that differ only outside the
# sample then keep their weights.
_INERTIA = 2.0
_SAME_GAIN = 0.07  # logarithm of the ratio within which two gains agree
_BETTER = 0.5  # share of the misfit of a plain picture
_NEGLIGIBLE = 0.003  # a smaller weight is dropped, which spares reading its lighting


class Sample(NamedTuple):
    """Cells from all over a frame."""

    seen: np.ndarray  # (3, cells): B, G and R
    basis: np.ndarray  # (lightings, 3, cells): U in those cells
    noise: np.ndarray  # (cells,)
    tiles: np.ndarray  # (cells,): where each lies
    near: np.ndarray  # (cells,): whether it shows about what is expected
    clear: np.ndarray  # (cells,): whether the last frame had no object there

    @classmethod
    def draw(
        cls,
        grid: Grid,
        observation: Observation,
        clear: np.ndarray,
        subspace: Subspace,
        noise: np.ndarray,
        count: int,
        seed: int,
    ) -> "Sample":
        """`count` cells at random from equal stretches, less those that are out of view."""
        values = np.empty((len(subspace.use) + 1, 3, count), np.float32)
        usual, tiles = np.empty(count, np.float32), np.empty(count, np.int64)
        flags = np.empty((2, count), bool)
        frame = planes_of(observation.image), observation.picture
        size, maps = (grid.height, grid.width, grid.channels), (observation.view.cells, clear)
        model = subspace.basis.reshape(-1), subspace.weights, subspace.gains, noise
        found = _draw(seed, *size, *frame, *maps, *model, values, usual, tiles, flags)
        values = values[..., :found]
        return cls(values[0], values[1:], usual[:found], tiles[:found], *flags[:, :found])

    def follow(
        self, start: np.ndarray, voters: np.ndarray, iterations: int, least: float
    ) -> np.ndarray | None:
        """As `fit`, or None if that changes the picture by less than `least` grey levels."""
        weights = self.fit(start, voters, iterations)
        move = np.einsum("ck,kci->ci", weights - start, self.basis)
        return weights if np.vdot(move, move) > least**2 * move.size else None

    def refit(self, voters: np.ndarray, iterations: int) -> np.ndarray:
        """As `fit`, starting afresh from the one lighting that is most like the `voters`."""
        voters = voters | (np.count_nonzero(voters) < _LEAST_VOTERS)
        ratios = (self.seen[:, voters] + LIFT).clip(1) / (self.basis[..., voters] + LIFT).clip(1)
        best = abs(np.log(ratios)).mean(axis=(1, 2)).argmin()
        weights = np.zeros((3, len(ratios)), np.float32)
        weights[:, best] = np.median(ratios[best], axis=1)
        return self.fit(weights, voters, iterations)

    def fit(self, start: np.ndarray, voters: np.ndarray, iterations: int) -> np.ndarray:
        """The weights that fit the `voters` best. No lighting has a negative one.

        The unknowns are the changes of w, and of the gains of blue and red.
        """
        if (count := np.count_nonzero(voters)) < _LEAST_VOTERS:
            return start
        rank, entries = start.shape[1], self.seen.size
        inverse_noise = (voters & (self.seen < BURNT_OUT)) / (self.noise + np.float32(QUIET))
        weights, colours = start[1].copy(), start.sum(axis=1, keepdims=True) + np.float32(1e-3)
        colours /= colours[1]
        rows = np.zeros((rank + 2, entries + rank + 2), np.float32)
        np.fill_diagonal(rows[:, entries:], _INERTIA * count**0.5)
        columns = rows[:, :entries].reshape(rank + 2, 3, -1)
        columns[:rank] = self.basis * (colours * inverse_noise)
        for row, colour in ((rank, 0), (rank + 1, 2)):
            columns[row, colour] = weights @ columns[:rank, colour]
        observed = (self.seen * inverse_noise).reshape(-1)
        residual = np.zeros(rows.shape[1], np.float32)
        while True:
            residual[:entries] = observed - weights @ rows[:rank, :entries]
            move = admm.solve(rows, residual, penalty=_PENALTY, iterations=iterations).weights
            negative = (weights + move[:rank] < -_NEGLIGIBLE).nonzero()[0]
            if not len(negative):
                break
            weights[negative] = rows[negative, :entries] = 0
        colours[::2] *= np.exp(move[rank:, None].clip(-1, 1))
        weights += move[:rank]
        return colours * weights * (weights > _NEGLIGIBLE * weights.max(initial=0))

    def predicted(self, weights: np.ndarray) -> np.ndarray:
        return np.einsum("ck,kci->ci", weights, self.basis).clip(0, 255)

    def commonest_gain(self, known: np.ndarray) -> np.ndarray:
        """The largest set of cells that are brighter or darker than `known` by one factor."""
        gains = np.log((self.seen[1] + LIFT).clip(1) / (known[1] + LIFT))
        order = np.sort(gains)
        low = order[(np.searchsorted(order, order + _SAME_GAIN) - np.arange(len(order))).argmax()]
        return (gains >= low) & (gains < low + _SAME_GAIN)

    def shows(self, weights: np.ndarray, cells: np.ndarray) -> bool:
        """Whether the scene's pattern shows in these cells.

        Any lighting, dimmed enough, is close to a plain coat. So it must fit better than plain.
        """
        seen = self.seen[:, cells]
        misses = abs(seen - self.predicted(weights)[:, cells])
        return bool(np.median(misses) < _BETTER * np.median(abs(seen.T - np.median(seen, axis=1))))

    def explained(self, weights: np.ndarray) -> np.ndarray:
        """Which cells these weights explain, with no help from the gain field."""
        known = self.predicted(weights)
        slack = NEAR_SHARE * known[1] + NEAR_NOISES * self.noise + QUIET
        return abs(self.seen - known).max(axis=0) < slack


@bare_kernel
def _draw(
    seed: int,
    height: int,
    width: int,
    channels: int,
    planes: Planes,
    picture: np.ndarray,
    inside: np.ndarray,
    clear: np.ndarray,
    basis: np.ndarray,
    weights: np.ndarray,
    gains: np.ndarray,
    noise: np.ndarray,
    values: np.ndarray,
    usual: np.ndarray,
    tiles: np.ndarray,
    flags: np.ndarray,
) -> int:
    """Reads `picture` if `planes` are empty. Returns the number of cells found."""
    across, rank, columns = (width + 1) // 2, weights.shape[1], gains.shape[1] - 1
    stretch, state, found = (height + 1) // 2 * across / len(usual), np.uint64(seed), 0
    image, _, _, _ = planes
    cell, white = 0, np.float32(255)
    run = min(len(usual) // _STRETCHES + 1, SIDE)
    for i in range(len(usual)):
        if i % run == 0:
            state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            room = min(run, len(usual) - i) * (stretch - 1)
            cell = int(i * stretch + (state >> np.uint64(44)) / 2**20 * room) - 1
        cell += 1
        y, x = cell // across, cell % across
        if not is_marked(inside, y, x):
            continue
        tile, row, column = y // SIDE * columns + x // SIDE, y % SIDE, x % SIDE
        worst = slack = np.float32(0)
        for c in range(3):
            seen = known = np.float32(0)
            if is_planar(planes):
                seen += cell_sum(planes, y, x, c) / 4
            elif len(image):
                upper, lower = image[2 * y], image[min(2 * y + 1, height - 1)]
                left = 2 * x * channels + c % channels
                right = left + channels * (2 * x + 1 < width)
                seen += (upper[left] + upper[right] + lower[left] + lower[right]) / 4
            else:
                for plane in range(3):
                    seen += TO_BGR[c, plane] * picture[tile, plane, row, column]
                seen += 128
            values[0, c, found] = seen
            for k in range(rank):
                at = (k * len(noise) + tile) * SIZE + c * AREA + row * SIDE + column
                values[k + 1, c, found] = basis[at]
                known += weights[c, k] * basis[at]
            known = min(known * gains[(y + SIDE // 2) // SIDE, (x + SIDE // 2) // SIDE, c], white)
            worst, slack = max(worst, abs(seen - known)), slack + NEAR_SHARE / 3 * known
        usual[found], tiles[found] = noise[tile, 0, row, column], tile
        flags[0, found] = worst < slack + NEAR_NOISES * usual[found] + QUIET
        flags[1, found] = is_marked(clear, y, x)
        found += 1
    return found
