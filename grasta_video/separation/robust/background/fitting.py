"""The kernels of `weights.py`: ADMM on a sample of a tile's cells, and the test of its texture."""

import numpy as np

from grasta_video._jit import Real, bare_helper, bare_kernel
from grasta_video.separation.robust.layout.grid import (
    AREA,
    BRIGHTEST,
    MIDDLE,
    SIDE,
    SIZE,
)
from grasta_video.separation.robust.layout.lanes import (
    Pointer,
    beside,
    bit_count,
    clip,
    every,
    fetch,
    greater,
    lesser,
    load,
    packed,
    root,
    scratch,
    store,
    total,
    unpacked,
    where,
)

_QUIET = 2.0  # grey levels added to a cell's noise, so that no cell rules the fit
# A cell that is further off than this share of its brightness, and than this many noise levels,
# shows an object or a sudden light. It has no say in following slow changes.
_FAR_SHARE = 0.1
_FAR_NOISES = 3.0
UPSET = 0.4  # share of a tile's cells that are far off, above which its light is in question
_INERTIA = 8.0  # samples that it takes to move a tile by one grey level in one frame
_UNSEEN = 0.6  # grey levels, root mean square; a smaller move is not worth rebuilding Uw for
_WORSE = 1.2  # times the usual difference, beyond which a difference counts against the fit
_TOLERATED = 1.3  # grey levels of that, or of bias, with which a tile is not fitted anew
_BEYOND = 1.5  # times the root sum square of its weights so far, that a later direction may have
_PENALTY_GROWTH = 1.5  # of ρ in each iteration
_SLOPE = 5.0  # grey levels over two cells, at which a slope counts in full as texture
_DIMMEST = 0.4  # share of that slope which is asked for, at least, when the light falls


@bare_helper
def _dot(rows: np.ndarray, first: int, second: int, count: int) -> Real:
    sums, length = every(0), rows.shape[1]
    for at in range(0, count, SIDE):
        sums += load(rows, first * length + at) * load(rows, second * length + at)
    return total(sums)


@bare_helper
def _solve(
    rows: np.ndarray,
    count: int,
    rank: int,
    inertia: Real,
    limit: Real,
    iterations: int,
    small: np.ndarray,
) -> None:
    """ADMM for `min ‖r − Ax‖₁ + inertia·‖x‖²/2`, with 1/ρ falling from `limit`.

    `rows` holds Aᵀ, then r and the scaled dual u in its last two. x ends in the last row of
    `small`. An iteration takes `u' = clip(r + u, ±1/ρ)` and moves x by `(AᵀA)⁻¹Aᵀ(2u' − u)`.
    """
    length, step, moved = rows.shape[1], len(small) - 2, len(small) - 1
    residual, dual, pull = (len(rows) - 2) * length, (len(rows) - 1) * length, scratch(512)
    for j in range(rank):
        small[moved, j] = 0
        for k in range(j + 1):
            value = _dot(rows, j, k, count) + (inertia * limit if j == k else np.float32(0))
            for i in range(k):
                value -= small[j, i] * small[k, i]
            small[j, k] = np.sqrt(max(value, np.float32(1e-9))) if j == k else value / small[k, k]
    shrink = np.float32(0)  # the dual starts at zero
    for _ in range(iterations):
        for at in range(0, count, SIDE):
            before = load(rows, dual + at) * shrink
            after = clip(load(rows, residual + at) + before, -limit, limit)
            store(rows, dual + at, after)
            store(pull, at, after + after - before)
        for j in range(rank):
            sums = every(0)
            for at in range(0, count, SIDE):
                sums += load(rows, j * length + at) * load(pull, at)
            value = total(sums) - inertia * limit * small[moved, j]
            for i in range(j):
                value -= small[j, i] * small[step, i]
            small[step, j] = value / small[j, j]
        squared = np.float32(0)
        for j in range(rank - 1, -1, -1):
            value = small[step, j]
            for i in range(j + 1, rank):
                value -= small[i, j] * small[step, i]
            small[step, j] = value = value / small[j, j]
            small[moved, j] += value
            squared += value * value
            for at in range(0, count, SIDE):
                rest = load(rows, residual + at) - value * load(rows, j * length + at)
                store(rows, residual + at, rest)
        if squared < (_UNSEEN * SIDE) ** 2 and limit < 1.5:
            break
        shrink = np.float32(1 / _PENALTY_GROWTH)
        limit *= shrink


@bare_helper
def _bounded(weight: Real, before: Real, use: Real) -> Real:
    """A faint direction, given a great weight, could take on the shape of an object."""
    most = max(np.float32(_BEYOND) * np.sqrt(use), np.abs(before))
    return min(max(weight, -most), most)


@bare_helper
def _slopes(
    picture: np.ndarray,
    tile: int,
    inside: np.ndarray,
    columns: int,
    fitted: Pointer,
    first: int,
    slope: Real,
) -> tuple[Real, Real]:
    """`texture` and `agreement` of a `Trial`, for the plane of Y at `first` in `fitted`."""
    top, column, texture, agreement = tile // columns * SIDE, tile % columns, every(0), every(0)
    for row in range(1, SIDE - 1, 2):
        at, own_at = tile * SIZE + row * SIDE, first + row * SIDE
        seen, known = load(picture, at), load(fitted, own_at)
        across, down = (
            beside(seen, 1) - beside(seen, -1),
            load(picture, at + SIDE) - load(picture, at - SIDE),
        )
        own_across = beside(known, 1) - beside(known, -1)
        own_down = load(fitted, own_at + SIDE) - load(fitted, own_at - SIDE)
        own = own_across * own_across + own_down * own_down
        shown = unpacked(inside[top + row, column] & inside[top + row + 1, column])
        say = where(shown, lesser(own / (slope * slope), 1), 0)
        both = root(own * (across * across + down * down + 1)) + 1e-3
        texture += say
        agreement += say * (across * own_across + down * own_down) / both
    return total(texture) / (7 * SIDE), total(agreement) / (total(texture) + 1)


@bare_kernel
def follow_tiles(
    picture: np.ndarray,
    tiles: np.ndarray,
    inside: np.ndarray,
    clear: np.ndarray,
    columns: int,
    lines: int,
    draw: int,
    iterations: int,
    basis: np.ndarray,
    ranks: np.ndarray,
    use: np.ndarray,
    weights: np.ndarray,
    expected: np.ndarray,
    noise: np.ndarray,
    leeway: np.ndarray,
    rows: np.ndarray,
    small: np.ndarray,
    found: np.ndarray,
) -> None:
    """The sample is Y in evenly spaced rows, and each of Cb and Cr in one of those."""
    length, apart, moved = rows.shape[1], basis.shape[1] * SIZE, len(small) - 1
    for i, tile in enumerate(tiles):
        top, column, rank = tile // columns * SIDE, tile % columns, ranks[tile]
        seen_cells, far_cells, voters, says = 1e-3, 0, 0, (len(rows) - 1) * length
        say_sum = bias = excess = every(0)
        ahead = tiles[min(i + 2, len(tiles) - 1)]
        for line in range(lines + 2):
            plane = max(line - lines + 1, 0)
            row = (draw + (2 * plane - 1 if plane else line) * SIDE // lines) % SIDE
            at = tile * SIZE + row * SIDE
            fetch(expected, ahead * SIZE + plane * AREA + row * SIDE)
            fetch(noise, ahead * noise.shape[1] * AREA + row * SIDE)
            seen, known = load(picture, at) + MIDDLE, load(expected, at)
            usual = load(noise, tile * noise.shape[1] * AREA + row * SIDE)
            beyond = abs(seen - known) - (_FAR_SHARE * known + _FAR_NOISES * usual + _QUIET)
            near, voting = (
                packed(beyond < 0),
                packed(beyond < leeway[tile] * known) & clear[top + row, column],
            )
            say = where(unpacked(voting) & (known < BRIGHTEST), 1 / (usual + _QUIET), 0)
            if plane:
                seen, known = load(picture, at + plane * AREA), load(expected, at + plane * AREA)
                excess += say * greater(abs(seen - known) - _WORSE * usual - _QUIET, 0)
            else:
                seen_cells += bit_count(inside[top + row, column])
                far_cells += bit_count(inside[top + row, column] & ~near)
                voters, say_sum = voters + bit_count(voting), say_sum + say
                bias += clip(say * (seen - known), -1, 1)
                excess += say * (abs(seen - known) - _WORSE * usual)
            store(rows, says + line * SIDE, say)
            store(rows, says - length + line * SIDE, say * (seen - known))
        found[i, 2] = far_cells / seen_cells
        if found[i, 2] > UPSET:
            found[i, 3] = _slopes(
                picture, tile, inside, columns, expected, tile * SIZE, np.float32(_SLOPE)
            )[1]
            continue
        found[i, 0] = voters / (lines * SIDE)
        if max(abs(total(bias)), total(excess)) <= _TOLERATED * total(say_sum) or voters < SIDE:
            continue
        for line in range(lines + 2):
            plane = max(line - lines + 1, 0)
            row = (draw + (2 * plane - 1 if plane else line) * SIDE // lines) % SIDE
            at, say = tile * SIZE + plane * AREA + row * SIDE, load(rows, says + line * SIDE)
            for k in range(rank):
                store(rows, k * length + line * SIDE, say * load(basis, k * apart + at))
        inertia = np.float32(_INERTIA / AREA * total(say_sum) / voters)
        _solve(rows, (lines + 2) * SIDE, rank, inertia, np.float32(1), iterations, small)
        before = after = squared = np.float32(1e-6)
        for k in range(1, rank):
            old = weights[tile, k]
            small[moved, k] = _bounded(old + small[moved, k], old, use[tile, k]) - old
        for k in range(rank):
            before += weights[tile, k] ** 2
            after += (weights[tile, k] + small[moved, k]) ** 2
            squared += small[moved, k] ** 2
        if squared > (_UNSEEN * SIDE) ** 2:
            found[i, 1] = 0.5 * np.log(after / before) + 1e-9
            for k in range(rank):
                weights[tile, k] += small[moved, k]


@bare_kernel
def attempt_tiles(
    picture: np.ndarray,
    tiles: np.ndarray,
    inside: np.ndarray,
    columns: int,
    iterations: int,
    basis: np.ndarray,
    ranks: np.ndarray,
    use: np.ndarray,
    noise: np.ndarray,
    rows: np.ndarray,
    small: np.ndarray,
    weights: np.ndarray,
    found: np.ndarray,
) -> None:
    """The sample is Y in every other row, and Cb and Cr in every fourth. w starts from zero."""
    length, apart, fitted = rows.shape[1], basis.shape[1] * SIZE, scratch(AREA)
    for i, tile in enumerate(tiles):
        top, column, rank, start = tile // columns * SIDE, tile % columns, ranks[tile], tile * SIZE
        for line in range(SIDE):
            plane = max(line // 4 - 1, 0)
            row = line % 4 * 4 + plane if plane else 2 * line
            at = start + plane * AREA + row * SIDE
            say = where(unpacked(inside[top + row, column]), 0.25, 0)
            seen = load(picture, at) + (0 if plane else MIDDLE)
            store(rows, (len(rows) - 2) * length + line * SIDE, say * seen)
            for k in range(rank):
                store(rows, k * length + line * SIDE, say * load(basis, k * apart + at))
        _solve(rows, AREA, rank, np.float32(1e-6), np.float32(20), iterations, small)
        before = after = 1.0
        for k in range(rank):
            before += weights[i, k] ** 2
            weight = small[len(small) - 1, k]
            weights[i, k] = _bounded(weight, np.float32(0), use[tile, k]) if k else weight
            after += weights[i, k] ** 2
        for at in range(0, AREA, SIDE):
            value = every(0)
            for k in range(rank):
                value += weights[i, k] * load(basis, k * apart + start + at)
            store(fitted, at, lesser(value, BRIGHTEST))
        cells, near = 1e-3, 0
        for row in range(1, SIDE, 2):
            at, shown = row * SIDE, inside[top + row, column]
            seen, known = load(picture, start + at) + MIDDLE, load(fitted, at)
            usual = load(noise, tile * noise.shape[1] * AREA + at)
            close = abs(seen - known) < _FAR_SHARE * known + _FAR_NOISES * usual + _QUIET
            cells, near = cells + bit_count(shown), near + bit_count(packed(close) & shown)
        found[i, 0] = near / cells
        slope = np.float32(_SLOPE * min(max(np.sqrt(after / before), _DIMMEST), 1))
        found[i, 1], found[i, 2] = _slopes(picture, tile, inside, columns, fitted, 0, slope)
