"""Algorithm 2 for the whole scene: the weights that fit a sample of a frame under an L1 cost.

Each colour has a gain of its own, so they also explain exposure and white balance.
"""

from typing import NamedTuple

import numpy as np

from grasta_video.separation.robust.background.gain_field import NEAR_NOISES, NEAR_SHARE, QUIET
from grasta_video.separation.robust.background.subspace import BURNT_OUT, Subspace
from grasta_video.separation.robust.layout.bitmaps import cell_count
from grasta_video.separation.robust.layout.colours import TO_BGR
from grasta_video.separation.robust.layout.grid import AREA, LIFT, SIDE, SIZE, Grid
from grasta_video.separation.robust.layout.observation import Observation
from grasta_video.subspace import admm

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
        cls, observation: Observation, clear: np.ndarray, subspace: Subspace, cells: np.ndarray
    ) -> "Sample":
        """Those of the `scattered_cells` that are in view."""
        grid, noise = observation.view.grid, observation.noise
        cells = cells[_marked(grid, observation.view.cells, cells)]
        tiles = cells // AREA
        observation.fill(tiles)
        entries = cells + tiles * (SIZE - AREA) + AREA * np.arange(3)[:, None]
        seen = TO_BGR @ observation.picture.take(entries).astype(np.float32) + 128
        known = TO_BGR @ observation.expected.take(entries) - LIFT
        basis = np.array([one.take(entries) for one in subspace.basis[: len(subspace.use)]])
        usual = noise.take(cells + tiles * (noise[0].size - AREA))
        near = _near(seen - known, known.mean(axis=0), usual)
        return cls(seen, basis, usual, tiles, near, _marked(grid, clear, cells))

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
        return _near(self.seen - known, known[1], self.noise)


def scattered_cells(grid: Grid, count: int, random: np.random.Generator) -> np.ndarray:
    """About `count` cells of the image, from equal stretches. They are numbered tile by tile."""
    everything = grid.count * AREA
    count = min(round(count * everything / cell_count(grid.whole)), everything)
    run = max(count // _STRETCHES, 1)
    edges = np.minimum(np.arange(0, count + run, run), count) * everything // count
    starts = random.integers(edges[:-1], np.maximum(edges[:-1], edges[1:] - run), endpoint=True)
    return (starts[:, None] + np.arange(run)).ravel()[:count]


def _marked(grid: Grid, marks: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Whether a map has these cells."""
    rows = marks.reshape(grid.rows, SIDE, -1)[..., : grid.columns].transpose(0, 2, 1)
    return rows.take(cells // SIDE) >> (cells & SIDE - 1) & 1 > 0


def _near(misses: np.ndarray, level: np.ndarray, noise: np.ndarray) -> np.ndarray:
    return abs(misses).max(axis=0) < NEAR_SHARE * level + NEAR_NOISES * noise + QUIET
