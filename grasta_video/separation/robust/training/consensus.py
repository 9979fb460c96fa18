"""A first guess at the empty scene: each cell's commonest look among the stillest pictures."""

from typing import NamedTuple

import numpy as np

from grasta_video.separation.robust.background.subspace import BURNT_OUT
from grasta_video.separation.robust.layout.colours import TO_BGR, TO_YCC
from grasta_video.separation.robust.layout.grid import AREA, MIDDLE, PLANES, SIDE, SIZE
from grasta_video.separation.robust.threads import each_on_threads
from grasta_video.separation.robust.training.lightings import Lighting
from grasta_video.separation.robust.training.stillness import stillness
from grasta_video.separation.robust.training.training_set import TrainingSet
from grasta_video.support.jit import bare_helper, bare_kernel
from grasta_video.support.simd.arithmetic import (
    Lanes,
    beside,
    bit_count,
    every,
    greater,
    lesser,
    packed,
    unpacked,
    where,
)
from grasta_video.support.simd.memory import load, scratch, store

_ALIKE = 12.0  # grey levels, summed over three planes, within which two looks agree
_UNLIKE = 20.0  # and beyond which they are different things
_STIRRED = 9.0  # and beyond which a few cells make a tile worth a close look
# The scene repeats itself more exactly than a crowd or foliage does, so a look's support from
# another falls with their distance, to nothing at this many grey levels.
_CLOSE = 8.0
_LEAST_WEIGHT = 0.1  # in the mean of the looks that agree, beside a picture's stillness
_WITNESSES = 50  # pictures that each look is compared with
_STABLE = 0.06  # share of them that must agree with a look before it can replace a commoner one
_CONTESTED = 0.6  # share of the pictures that a look needs, to be beyond doubt
_FAR = 1e4  # stands for a cell that is out of view


class Consensus(NamedTuple):
    plate: np.ndarray  # a float32 picture
    stable: np.ndarray  # for each picture, a map of the cells whose look others share
    stirred: np.ndarray  # bool (pictures, tiles): where each differs from the plate
    contested: np.ndarray  # a map of the cells whose look many pictures do not share
    stillness: np.ndarray  # (pictures, tiles): the weight of each one's votes


def consensus(training: TrainingSet, lighting: Lighting) -> Consensus:
    """Of the pictures that share a lighting."""
    grid, count, plate = training.grid, len(lighting.members), training.grid.new_planes()
    pictures = [training.pictures[i] for i in lighting.members]
    views = [training.views[i] for i in lighting.members]
    gains = np.array([TO_YCC * gain @ TO_BGR for gain in lighting.gains], np.float32)
    inside = np.array([view.cells for view in views])
    stable, stirred = np.zeros_like(inside), np.zeros((count, grid.count), bool)
    contested = grid.new_map()
    apart = -(-count // _WITNESSES)
    least = max(2, round(_STABLE * count / apart))
    still = stillness(grid, pictures, apart)

    def job(first: int) -> None:
        work = np.empty((count, 3 * AREA), np.float32), np.empty((count, AREA), np.float32)
        band = np.array([picture[first : first + grid.columns] for picture in pictures])
        found = plate, stable, stirred, contested
        _agree(band, first, inside, gains, still, apart, least, *work, *found)

    each_on_threads(job, range(0, grid.count, grid.columns), grid.count * count)
    return Consensus(plate, stable, stirred, contested, still)


@bare_helper
def _balanced(band: np.ndarray, at: int, gains: np.ndarray, i: int, plane: int) -> Lanes:
    """A row of one plane of picture `i`, in the typical picture's light."""
    if plane > 2:
        return gains[i, 0, 0] * load(band, at + plane * AREA)
    colour = gains[i, plane, 1] * load(band, at + AREA) + gains[i, plane, 2] * load(
        band, at + 2 * AREA
    )
    level = load(band, at) + MIDDLE
    balanced = gains[i, plane, 0] * level + colour
    if plane:
        return balanced
    return where(level > BURNT_OUT, greater(level, balanced), balanced)  # it may be brighter still


@bare_kernel
def _agree(
    band: np.ndarray,
    first: int,
    inside: np.ndarray,
    gains: np.ndarray,
    still: np.ndarray,
    apart: int,
    least: int,
    looks: np.ndarray,
    support: np.ndarray,
    plate: np.ndarray,
    stable: np.ndarray,
    stirred: np.ndarray,
    contested: np.ndarray,
) -> None:
    """For one row of tiles, of which `band` has every picture."""
    count, columns = band.shape[0], band.shape[1]
    top, sums = first // columns * SIDE, scratch(96)
    for column in range(columns):
        for row in range(SIDE):
            at, calm = row * SIDE, 0xFFFF
            for i in range(count):
                own, to = (i * columns + column) * SIZE + at, i * 3 * AREA + at
                shown = unpacked(inside[i, top + row, column])
                y = where(shown, _balanced(band, own, gains, i, 0), _FAR * (i + 1))
                u, v = _balanced(band, own, gains, i, 1), _balanced(band, own, gains, i, 2)
                store(looks, to, y)
                store(looks, to + AREA, u)
                store(looks, to + 2 * AREA, v)
                y, u = y - load(looks, at), u - load(looks, at + AREA)
                calm &= packed(abs(y) + abs(u) + abs(v - load(looks, at + 2 * AREA)) < _ALIKE)
            for i in range(count):
                own, votes = i * 3 * AREA + at, every(count // apart if calm == 0xFFFF else 0)
                y, u, v = load(looks, own), load(looks, own + AREA), load(looks, own + 2 * AREA)
                close = votes
                for witness in range(0, 0 if calm == 0xFFFF else count, apart):
                    other = witness * 3 * AREA + at
                    far = abs(y - load(looks, other)) + abs(u - load(looks, other + AREA))
                    far += abs(v - load(looks, other + 2 * AREA))
                    votes += where(far < _ALIKE, 1, 0)
                    close += still[witness, first + column] * greater(1 - far * (1 / _CLOSE), 0)
                stable[i, top + row, column] = packed(votes >= least)
                near = beside(close, -1) + beside(close, 1) + beside(close, -2) + beside(close, 2)
                store(support, i * AREA + at, close + near)
        for row in range(SIDE):
            at, best = row * SIDE, every(-1)
            y = u = v = every(0)
            for i in range(count):
                votes, own = every(0), i * 3 * AREA + at
                for near_row in range(greater(row - 2, 0), lesser(row + 3, SIDE)):
                    votes += load(support, i * AREA + near_row * SIDE)
                better = (votes > best) & unpacked(inside[i, top + row, column])
                best, y = where(better, votes, best), where(better, load(looks, own), y)
                u = where(better, load(looks, own + AREA), u)
                v = where(better, load(looks, own + 2 * AREA), v)
            agreeing = weights = every(0)
            for plane in range(PLANES):
                store(sums, plane * SIDE, 0)
            for i in range(count):
                own, source = i * 3 * AREA + at, (i * columns + column) * SIZE + at
                far = abs(y - load(looks, own)) + abs(u - load(looks, own + AREA))
                far += abs(v - load(looks, own + 2 * AREA))
                alike = where((far < _UNLIKE) | (best < 0), 1, 0)
                weight = alike * (still[i, first + column] + _LEAST_WEIGHT)
                agreeing += alike
                weights += weight
                for plane in range(PLANES):
                    value = _balanced(band, source, gains, i, plane)
                    store(sums, plane * SIDE, load(sums, plane * SIDE) + weight * value)
                far = abs(y - load(band, source) - MIDDLE) + abs(u - load(band, source + AREA))
                far += abs(v - load(band, source + 2 * AREA))
                differing = packed(far > _STIRRED) & inside[i, top + row, column]
                stirred[i, first + column] |= bit_count(differing) > 2
            contested[top + row, column] = packed(agreeing < _CONTESTED * count)
            for plane in range(PLANES):
                to = (first + column) * SIZE + plane * AREA + at
                store(plate, to, load(sums, plane * SIDE) / weights)
