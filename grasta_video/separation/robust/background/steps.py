"""The kernels of `subspaces.py`: `Uw`, its distance from a picture, and the geodesic step."""

import numpy as np

from grasta_video._jit import Real, bare_helper, bare_kernel
from grasta_video.separation.robust.layout.grid import (
    AREA,
    BRIGHTEST,
    MIDDLE,
    PLANES,
    SIDE,
    SIZE,
)
from grasta_video.separation.robust.layout.lanes import (
    clip,
    every,
    fetch,
    greater,
    lesser,
    load,
    peak,
    scratch,
    store,
    total,
    unpacked,
    where,
)

_VIVID = 1.2  # times the strongest colour that a tile has shown, which its background may reach


@bare_helper
def _bounds(gamut: np.ndarray, tile: int, plane: int) -> tuple[float, float]:
    """Weights may overshoot, and a gain magnifies a dark look's colours, so those are bounded."""
    if plane == 0:
        return 1.0, float(BRIGHTEST)
    if plane > 2:
        return -128.0, 128.0
    return _VIVID * gamut[tile, plane - 1, 0] - 1.0, _VIVID * gamut[tile, plane - 1, 1] + 1.0


@bare_kernel
def rebuild_tiles(
    basis: np.ndarray,
    ranks: np.ndarray,
    weights: np.ndarray,
    gamut: np.ndarray,
    tiles: np.ndarray,
    out: np.ndarray,
) -> None:
    """`out = Uw` in these tiles."""
    apart = basis.shape[1] * SIZE
    for tile in tiles:
        for plane in range(PLANES):
            (low, high), start = _bounds(gamut, tile, plane), tile * SIZE + plane * AREA
            for at in range(start, start + AREA, SIDE):
                value = weights[tile, 0] * load(basis, at)
                for k in range(1, ranks[tile]):
                    value += weights[tile, k] * load(basis, k * apart + at)
                store(out, at, clip(value, low, high))


@bare_kernel
def distances_tiles(
    picture: np.ndarray,
    tiles: np.ndarray,
    cells: np.ndarray,
    columns: int,
    expected: np.ndarray,
    squares: np.ndarray,
) -> None:
    for i, tile in enumerate(tiles):
        sums = every(0)
        for line in range(3 * SIDE):
            at = tile * SIZE + line * SIDE
            change = load(picture, at) + (MIDDLE if line < SIDE else 0) - load(expected, at)
            flags = unpacked(cells[tile // columns * SIDE + line % SIDE, tile % columns])
            sums += where(flags, change * change, 0)
        squares[i] = total(sums)


@bare_kernel
def step_tiles(
    picture: np.ndarray,
    tiles: np.ndarray,
    cells: np.ndarray,
    columns: int,
    rate: Real,
    limits: np.ndarray,
    basis: np.ndarray,
    ranks: np.ndarray,
    weights: np.ndarray,
    gamut: np.ndarray,
    along: np.ndarray,
    expected: np.ndarray,
) -> None:
    """With δ the move, `w += Uᵀδ`, and U turns by the angle that takes in `Γ = δ − UUᵀδ`:

    U += (t/‖t‖ − Uŵ) ŵᵀ,  for the target t = Uw + Γ and ŵ = w/‖w‖
    """
    move, apart = scratch(SIZE), basis.shape[1] * SIZE
    for i, tile in enumerate(tiles):
        start, rank, top, column = tile * SIZE, ranks[tile], tile // columns * SIDE, tile % columns
        for plane in range(PLANES):
            least = most = every(0)
            for row in range(SIDE):
                at = plane * AREA + row * SIDE
                for k in range(rank):
                    fetch(basis, k * apart + start + at)
                seen = load(picture, start + at) + (0 if plane else MIDDLE)
                residual = clip(seen - load(expected, start + at), -limits[i], limits[i])
                taken = unpacked(cells[top + row, column])
                store(move, at, where(taken, rate * residual, 0))
                least, most = (
                    lesser(least, where(taken, seen, 0)),
                    greater(most, where(taken, seen, 0)),
                )
            if 0 < plane < 3:
                gamut[tile, plane - 1, 0] = min(gamut[tile, plane - 1, 0], -peak(-least))
                gamut[tile, plane - 1, 1] = max(gamut[tile, plane - 1, 1], peak(most))
        squared = np.float32(1e-6)
        for k in range(rank):
            sums = every(0)
            for at in range(0, SIZE, SIDE):
                sums += load(basis, k * apart + start + at) * load(move, at)
            along[k] = total(sums)
            squared += (weights[tile, k] + along[k]) ** 2
        sums = every(0)
        for at in range(0, SIZE, SIDE):
            target = load(move, at)
            for k in range(rank):
                target += weights[tile, k] * load(basis, k * apart + start + at)
            store(move, at, target)
            sums += target * target
        length, reach = np.sqrt(squared), np.sqrt(total(sums) + np.float32(1e-6))
        for k in range(rank):
            along[k] = (weights[tile, k] + along[k]) / length
            weights[tile, k] = along[k] * reach
        for at in range(0, SIZE, SIDE):
            turn = load(move, at) * (1 / reach)
            for k in range(rank):
                turn -= along[k] * load(basis, k * apart + start + at)
            for k in range(rank):
                place = k * apart + start + at
                store(basis, place, load(basis, place) + along[k] * turn)
            low, high = _bounds(gamut, tile, at // AREA)
            store(expected, start + at, clip(load(move, at), low, high))
