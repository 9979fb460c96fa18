"""The background as a GRASTA subspace of pictures."""

import math

import numpy as np

from grasta_video._jit import Real, kernel
from grasta_video.subspace import admm
from grasta_video.subspace.geodesic import Basis

_PENALTY = 0.25  # ρ at first: residuals beyond four noise levels start out as outliers
_SLACK = 0.1  # without the wait, an object that no mask hides yet pulls the weights off
_TOLERANCE = 1e-2  # of the change since the last frame
_UNSEEN = 0.3  # grey levels, root mean square; a smaller change is not worth rebuilding Uw for
# The solver stops short of a change that is far beyond the noise, so after one it runs again.
_LEAP = 3.0  # grey levels, root mean square
_MOST_FITS = 5
_LEAST_SAMPLES = 80  # for each weight
_QUIET = np.float32(2)  # grey levels added to a cell's noise, so that no cell rules the fit
# A weight resists change as strongly as this share of the samples could pull it. Without that, an
# object that covers a small lamp would be fitted with the direction that holds the lamp.
_INERTIA = 0.05
_HIDDEN_SAY = np.float32(0.05)  # weight of a hidden cell, so that a fit exists when all are
_STEP_CLIP = np.float32(8)  # grey levels; with three noise levels, the most that a step follows
_NEW_LIGHT = 2.0  # grey levels; the root mean square distance that earns a direction of its own


class Scene:
    """Algorithm 1, on the cells that no object hides."""

    saved = ("vectors", "mixing", "steps", "weights", "use", "stale")

    def __init__(self, shape: tuple[int, int], channels: int, rank: int):
        self.fitted = np.zeros((3, *shape), np.float32)  # Uw
        self._channels, self._cells = channels, math.prod(shape)
        size = channels * self._cells
        self.rank = min(rank, size)
        self._column = self.fitted.reshape(-1)[:size]
        self._gradient = np.zeros(size, np.float32)
        self._basis = Basis(np.zeros((self.rank, size), np.float32), np.eye(self.rank))
        self.weights = np.zeros(self.rank)
        self.use = np.eye(self.rank)  # sum of wwᵀ over the lightings met so far
        self.stale = False  # whether U or w has moved since `fitted` was filled

    vectors = property(lambda self: self._basis.vectors)
    mixing = property(lambda self: self._basis.mixing)

    @property
    def steps(self) -> int:
        return self._basis.steps

    @steps.setter
    def steps(self, count: int) -> None:
        self._basis.steps = count

    def start(self, pictures: np.ndarray, random: np.random.Generator) -> None:
        """Span the leading directions of `pictures`, which show no objects. Fits the first."""
        columns = pictures.reshape(len(pictures), -1)[:, : self._column.size]
        gram = np.zeros((len(columns), len(columns)))
        for start in range(0, columns.shape[1], 8192):
            block = columns[:, start : start + 8192].astype(np.float64)
            gram += block @ block.T
        squares, axes = (part[..., ::-1][..., : self.rank] for part in np.linalg.eigh(gram))
        lengths = np.sqrt(np.maximum(squares, 1e-9 * squares[0]))
        # A trace of noise keeps the vectors independent when the pictures span too few directions.
        random.standard_normal(dtype=np.float32, out=self.vectors)
        self.vectors[:] *= 1e-3 / math.sqrt(self._column.size)
        self.vectors[1 : len(lengths)] += (axes / lengths).T[1:].astype(np.float32) @ columns
        self.vectors[0] = (axes[:, 0] / lengths[0]).astype(np.float32) @ columns
        self._basis.orthonormalise()
        weights = (columns @ self.vectors.T).astype(np.float64)
        self.weights, self.use = weights[0].copy(), weights.T @ weights / len(weights)
        self.rebuild()

    def fit(
        self,
        picture: np.ndarray,
        hidden: np.ndarray,
        noise: np.ndarray,
        *,
        sampling: float,
        iterations: int,
        draw: float,
    ) -> np.ndarray:
        """Algorithm 2 for the change of the weights, on a sample that `draw`, in 0..1, picks."""
        count = min(
            max(round(sampling * self._cells), _LEAST_SAMPLES * self.rank), self._column.size
        )
        rows = np.empty((self.rank, count + self.rank), np.float32)
        observed = np.empty(count + self.rank, np.float32)
        maps = hidden.reshape(-1), noise.reshape(-1)
        for _ in range(_MOST_FITS):
            known = self.vectors, self.mixing, self.weights
            _gather(*known, picture.reshape(-1), *maps, draw, _INERTIA, rows, observed)
            change = admm.solve(
                rows,
                observed,
                penalty=_PENALTY,
                slack=_SLACK,
                iterations=iterations,
                absolute_tolerance=_TOLERANCE,
                relative_tolerance=_TOLERANCE,
            ).weights
            moved = math.sqrt(change @ change / self._column.size)
            if self.stale or moved > _UNSEEN:
                self.weights += change
                self.stale = True
            if moved < _LEAP:
                break
        return self.rebuild() if self.stale else self.fitted

    def aim(self, picture: np.ndarray) -> None:
        """Set the weights by least squares, for a picture that shows no objects."""
        self.weights = self._coordinates(picture.reshape(-1)[: self._column.size])
        self.rebuild()

    def rebuild(self) -> np.ndarray:
        """Fill `fitted`."""
        self._basis.combine(self.weights, self._column)
        self.stale = False
        return self.fitted

    def resume(self) -> None:
        """Fill `fitted` after loading, as it was when it was saved."""
        self._basis.combine(self.weights, self._column)

    def learn(
        self,
        picture: np.ndarray,
        hidden: np.ndarray,
        noise: np.ndarray,
        start: int,
        stop: int,
        rate: float,
    ) -> None:
        """A geodesic step that moves the cells from `start` to `stop` by `rate` of their residual.

        The gradient is the residual clipped at the noise: the dual of Algorithm 2, scaled.
        """
        gradient = self._gradient[: self._channels * (stop - start)]
        planes = picture.reshape(3, -1), self.fitted.reshape(3, -1), noise.reshape(-1)
        squared = _clipped(*planes, hidden.reshape(-1), start, stop, gradient)
        self._step(start, stop, gradient, rate * math.sqrt(squared))

    def absorb(self, picture: np.ndarray, cells: np.ndarray) -> None:
        """A step that makes the background equal `picture` in the marked cells."""
        gradient = self._gradient.reshape(self._channels, *cells.shape)
        np.subtract(self.rebuild()[: self._channels], picture[: self._channels], gradient)
        gradient *= cells > 0
        target = self._column - self._gradient
        along = self._coordinates(self._gradient)
        squared = float(np.einsum("i,i", self._gradient, self._gradient)) - along @ along
        self.weights -= along
        self._step(0, self._cells, self._gradient, math.sqrt(max(squared, 0)))
        self.weights = self._coordinates(target)
        self.rebuild()

    def add(self, picture: np.ndarray) -> None:
        """Make `picture` the background, giving up the least used direction if it is a new one."""
        column = picture.reshape(-1)[: self._column.size]
        self.use += np.outer(self.weights, self.weights)
        self.aim(picture)
        if self.rank == 1 or np.square(column - self._column).mean() < _NEW_LIGHT**2:
            return self.absorb(picture, np.ones(picture.shape[1:], np.uint8))
        squares, axes = np.linalg.eigh(self.use)
        self.vectors[:] = (self.mixing @ axes).T.astype(np.float32) @ self.vectors
        self.vectors[0] = column - (self.vectors[1:] @ column) @ self.vectors[1:]
        self.vectors[0] /= np.linalg.norm(self.vectors[0])
        self.mixing[:] = np.eye(self.rank)
        self._basis.orthonormalise()
        self.use = np.diag([0, *squares[1:]])
        self.aim(picture)

    def rearrange(self, order: np.ndarray) -> None:
        """Give each cell the model of the cell that `order`, (rows, columns), names."""
        for plane in self.vectors.reshape(-1, self._cells):
            plane[:] = plane[order.reshape(-1)]
        change = self._basis.orthonormalise()
        self.weights, self.use = change @ self.weights, change @ self.use @ change.T
        self.rebuild()

    def _coordinates(self, column: np.ndarray) -> np.ndarray:
        # einsum, since BLAS would leave threads spinning on the cores that the decoder needs
        return np.einsum("ki,i", self.vectors, column) @ self.mixing

    def _step(self, start: int, stop: int, gradient: np.ndarray, distance: float) -> None:
        sample = np.arange(start, self._column.size, self._cells)
        angle = math.atan2(distance, math.sqrt(self.weights @ self.weights))
        self._basis.step(sample, gradient, self.weights, angle, run=stop - start)
        self.stale = True


@kernel
def _gather(
    vectors: np.ndarray,
    mixing: np.ndarray,
    weights: np.ndarray,
    picture: np.ndarray,
    hidden: np.ndarray,
    noise: np.ndarray,
    draw: float,
    inertia: float,
    rows: np.ndarray,
    observed: np.ndarray,
) -> None:
    """One entry from each of equal stretches, in noise levels; then a row of inertia per weight."""
    rank, size = vectors.shape
    cells, count = len(hidden), len(observed) - rank
    raw = np.empty_like(rows)  # of B, where `rows` are of U = B·M
    stretch, total, plane_start = size / count, 0.0, 0
    for j in range(count):
        draw += 0.6180339887  # steps of the golden ratio fall evenly, and in step with no row
        draw -= int(draw)
        at = min(int((j + draw) * stretch), size - 1)
        while at >= plane_start + cells:
            plane_start += cells
        entry, cell = np.uint64(at), np.uint64(at - plane_start)
        weight = (_HIDDEN_SAY if hidden[cell] else np.float32(1)) / (noise[cell] + _QUIET)
        total += weight
        observed[j] = weight * picture[entry]
        for k in range(rank):
            raw[k, j] = weight * vectors[k, entry]
    for j in range(rank):
        observed[count + j] = 0
        for k in range(rank):
            raw[k, count + j] = inertia * total / np.sqrt(size) if j == k else 0
    for k in range(rank):
        row, amount = rows[k], np.float32(weights[k])
        for m in range(rank):
            source, share = raw[m], np.float32(mixing[m, k])
            for j in range(len(row)):
                row[j] = row[j] + share * source[j] if m else share * source[j]
        for j in range(count):
            observed[j] -= amount * row[j]


@kernel
def _clipped(
    picture: np.ndarray,
    fitted: np.ndarray,
    noise: np.ndarray,
    hidden: np.ndarray,
    start: int,
    stop: int,
    gradient: np.ndarray,
) -> Real:
    """Fill `gradient` with `fitted − picture`, clipped, or zero where hidden. Returns ‖that‖²."""
    length, squared = stop - start, np.float32(0)
    covered, usual = hidden[start:stop], noise[start:stop]
    for k in range(len(gradient) // length):
        seen, known, out = picture[k][start:], fitted[k][start:], gradient[k * length :]
        for i in range(length):
            limit = np.float32(0) if covered[i] else _STEP_CLIP + np.float32(3) * usual[i]
            value = min(max(known[i] - seen[i], -limit), limit)
            out[i] = value
            squared += value * value
    return squared
