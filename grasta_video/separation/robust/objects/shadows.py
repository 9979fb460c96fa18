"""Finds hard shadows by where they lie, since a dark coat has the same colour.

A shadow lies on the ground, so it is a low, wide part of an object's *base*: the unbroken line of
the lowest cells of its columns. Beside the object it fills whole columns, and beneath the object it
is the black foot of each. Legs and coats are too narrow for that, and an arm is not on the base.
"""

from typing import Any

import numpy as np

from grasta_video.separation.robust.layout.cells import Comparison, cell_levels, is_marked
from grasta_video.separation.robust.layout.grid import SIDE
from grasta_video.separation.robust.layout.observation import Observation
from grasta_video.separation.robust.objects.bases import BOTTOM, END, FIRST, X, bases
from grasta_video.separation.robust.threads import in_parts
from grasta_video.support.board import Part, own_part
from grasta_video.support.jit import bare_helper, bare_kernel
from grasta_video.support.simd.arithmetic import greater, lesser

# Sizes are in cells, and shares of light are of the background's brightness.
_TINT = 14.0  # grey levels by which the sky may change a shadow's colour
_GLOW = 1.1  # share of light in the brightest cell of a shadow's rim
_GAP = 5.0  # columns that may interrupt a shadow

_LIGHTEST = 0.7  # share of light in the darkest cell of a column beside an object, at most
_DARKEST = 0.15  # and at least: the open sky lights it
_ROUGH = 3.0  # grey levels for each cell, by which such a column may go up and down
_FLAT = 1.9  # times its height that the shadow must be wide
_LEAST_WIDTH = 14.0
_RIM = 2  # columns at the end of a base, too faint for a shadow, that go with the one beside them
_OWNER = 1.3  # times its height that the object on the same base must be tall
_LEAST_OWNER = 10.0  # and in cells: the tail of a small fish is no shadow of its head
_FLAT_ALONE = 3.5  # as `_FLAT`, where that object may be beyond the edge of the view

_BLACK = 0.3  # share of light in the darkest cell beneath an object, at most
_RISE = 11.0  # grey levels above that cell, at which the object begins
_DEEPEST = 0.32  # share of a column that such a shadow takes, at most
_KEPT = 0.1  # share of the black cells that is left to the object, for its tyres and underside
_FLAT_BENEATH = 2.5
_GROUNDED = 0.3  # share of such a shadow's columns whose foot must be in view
_SQUAT = 0.5  # times the object's height that such a shadow must be wide
_LEAST_WIDTH_BENEATH = 22.0

_FAINT = 0.68  # share of light in a soft shadow or a reflection at the feet, of any width

_HEIGHT, _BESIDE, _BENEATH, _SOFT = range(4)  # the rows of a table of sizes, in cells
_COLUMN_COST = 0.12  # of measuring one, in tiles


def hard_shadows(observation: Observation, objects: np.ndarray) -> np.ndarray:
    """The map of the shadows among the objects."""
    table, shadows, pair = bases(objects), observation.view.grid.new_map(), observation.pair
    sizes = np.empty_like(table)
    in_parts(_measure, table.shape[1], table, objects, pair, sizes, cost=_COLUMN_COST)
    _judge(table, sizes, pair.inside, shadows)
    return shadows


@bare_helper
def _look(pair: Comparison, y: int, x: int) -> Any:
    """A cell's brightness, its share of the light, and whether a shadow could look so."""
    seen, known = cell_levels(pair, 0, y, x)
    (blue, known_blue), (red, known_red) = cell_levels(pair, 1, y, x), cell_levels(pair, 2, y, x)
    share = seen / known
    blue, red = blue - share * known_blue, red - share * known_red
    return seen, share, share < _GLOW and blue * blue + red * red < _TINT * _TINT


@bare_helper
def _depths(pair: Comparison, bottom: int, x: int, height: int) -> tuple[int, int]:
    """How many cells of a column would be a shadow beside an object, and how many beneath one."""
    least, dimmest, rough, before, foot = 1e3, 1.0, 0.0, 0.0, 0
    beside, beneath, black = True, True, False
    for up in range(height):
        seen, share, possible = _look(pair, bottom - up, x)
        rough += abs(seen - before) if up else -seen
        least, dimmest, before = lesser(least, seen), lesser(dimmest, share), seen
        beside &= possible and rough + 2 * least - seen < _ROUGH * (height + 4)
        beneath &= possible and seen < least + _RISE
        beneath &= up * (1 - _KEPT) < _DEEPEST * height
        if beneath:
            foot, black = up + 1, dimmest < _BLACK
        elif not beside:
            break
    if beside and _DARKEST < dimmest < _LIGHTEST:
        return height, 0
    return 0, int(foot * (1 - _KEPT)) * black


@bare_helper
def _faint_depth(pair: Comparison, bottom: int, x: int, height: int) -> int:
    """How many cells at the foot of a column are only a little darker than the ground."""
    for up in range(int(_DEEPEST * height)):
        _, share, possible = _look(pair, bottom - up, x)
        if not possible or share < _FAINT:
            return up
    return 0  # the object itself is faint


@bare_kernel
def _measure(
    part: Part, table: np.ndarray, objects: np.ndarray, pair: Comparison, sizes: np.ndarray
) -> None:
    for i in range(*own_part(part)):
        x, bottom, height = table[X, i], table[BOTTOM, i], 1
        while is_marked(objects, bottom - height, x):
            height += 1
        beside = beneath = 0
        if table[END, i] - table[FIRST, i] >= _LEAST_WIDTH:
            beside, beneath = _depths(pair, bottom, x, height)
        soft = _faint_depth(pair, bottom, x, height)
        sizes[_HEIGHT, i], sizes[_BENEATH, i] = height, beneath
        # Where the view cuts a column off, its height or its foot is unknown.
        sizes[_BESIDE, i] = beside * is_marked(pair.inside, bottom - height, x)
        sizes[_SOFT, i] = soft * is_marked(pair.inside, bottom + 1, x)


@bare_helper
def _take(table: np.ndarray, i: int, depth: int, shadows: np.ndarray) -> None:
    for up in range(depth):
        shadows[table[BOTTOM, i] - up, table[X, i] // SIDE] |= 1 << table[X, i] % SIDE


@bare_helper
def _stretch(depths: np.ndarray, start: int, end: int) -> tuple[int, int]:
    """The next stretch of columns with a depth, from `start` on. Empty if there is none."""
    while start < end and not depths[start]:
        start += 1
    stop = start
    for i in range(start, end):
        if i > stop + _GAP:
            break
        if depths[i]:
            stop = i + 1
    return start, stop


@bare_helper
def _judge_beside(
    table: np.ndarray, sizes: np.ndarray, first: int, inside: np.ndarray, shadows: np.ndarray
) -> None:
    end, tallest = table[END, first], 0
    for back in range(lesser(_RIM, end - first - 1) - 1, -1, -1):
        for rim, inner in ((first + back, first + back + 1), (end - 1 - back, end - 2 - back)):
            if sizes[_HEIGHT, rim] <= sizes[_BESIDE, inner]:
                sizes[_BESIDE, rim] = sizes[_HEIGHT, rim]
    for i in range(first, end):
        tallest = greater(tallest, sizes[_HEIGHT, i] - sizes[_BESIDE, i])
    cut_off = not is_marked(inside, table[BOTTOM, first], table[X, first] - 1)
    cut_off |= not is_marked(inside, table[BOTTOM, end - 1], table[X, end - 1] + 1)
    start, stop = _stretch(sizes[_BESIDE], first, end)
    while stop > start:
        width = stop - start
        for i in range(start, stop):
            depth = sizes[_BESIDE, i]
            taken = tallest > greater(_OWNER * depth, _LEAST_OWNER) and width > _FLAT * depth
            taken |= cut_off and width > _FLAT_ALONE * depth
            _take(table, i, depth * (taken and width >= _LEAST_WIDTH), shadows)
        start, stop = _stretch(sizes[_BESIDE], stop, end)


@bare_helper
def _judge_beneath(
    table: np.ndarray, sizes: np.ndarray, first: int, inside: np.ndarray, shadows: np.ndarray
) -> None:
    end = table[END, first]
    start, stop = _stretch(sizes[_BENEATH], first, end)
    while stop > start:
        width, grounded = stop - start, 0
        for i in range(start, stop):
            grounded += is_marked(inside, table[BOTTOM, i] + 1, table[X, i])
        for i in range(start, stop if grounded > _GROUNDED * width else start):
            depth = sizes[_BENEATH, i]
            needed = greater(_FLAT_BENEATH * depth, _SQUAT * sizes[_HEIGHT, i])
            _take(table, i, depth * (width >= greater(needed, _LEAST_WIDTH_BENEATH)), shadows)
        start, stop = _stretch(sizes[_BENEATH], stop, end)


@bare_kernel
def _judge(table: np.ndarray, sizes: np.ndarray, inside: np.ndarray, shadows: np.ndarray) -> None:
    """Mark the faint feet, and along each base the stretches that are wide for their depth."""
    for i in range(table.shape[1]):
        _take(table, i, sizes[_SOFT, i], shadows)
        if i == table[FIRST, i] and table[END, i] - i >= _LEAST_WIDTH:
            _judge_beside(table, sizes, i, inside, shadows)
            _judge_beneath(table, sizes, i, inside, shadows)
