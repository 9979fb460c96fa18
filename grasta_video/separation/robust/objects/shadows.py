"""Finds hard shadows by where they lie, since a dark coat has the same colour.

A shadow lies on the ground, so it is a low, wide part of an object's *base*: the unbroken line of
the lowest cells of its columns. Beside the object it fills whole columns, and beneath the object it
is the black foot of each. Legs and coats are too narrow for that, and an arm is not on the base.
"""

from typing import Any

import numpy as np

from grasta_video._jit import Whole, bare_helper, bare_kernel
from grasta_video.separation.robust.layout.cells import is_marked, level
from grasta_video.separation.robust.layout.grid import MIDDLE, SIDE, Grid
from grasta_video.separation.robust.layout.lanes import bit_count
from grasta_video.separation.robust.layout.sight import Sight

# Sizes are in cells, and shares of light are of the background's brightness.
_STEP = 6.0  # the greatest rise or fall of a base from one column to the next
_TINT = 14.0  # grey levels by which the sky may change a shadow's colour
_GLOW = 1.1  # share of light in the brightest cell of a shadow's rim
_GAP = 5.0  # columns that may interrupt a shadow

_LIGHTEST = 0.7  # share of light in the darkest cell of a column beside an object, at most
_DARKEST = 0.15  # and at least: the open sky lights it
_ROUGH = 3.0  # grey levels for each cell, by which such a column may go up and down
_FLAT = 1.9  # times its height that the shadow must be wide
_LEAST_WIDTH = 14.0
_OWNER = 1.3  # times its height that the object on the same base must be tall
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

_BOTTOM, _HEIGHT, _BESIDE, _BENEATH = range(4)  # the rows of a base's table


def hard_shadows(grid: Grid, sight: Sight, expected: np.ndarray, objects: np.ndarray) -> np.ndarray:
    """The map of the hard shadows among the objects."""
    lowest, shadows = objects.copy(), grid.new_map()
    lowest[:-1] &= ~objects[1:]
    base = np.empty((4, grid.cells[1]), np.int64)
    _find(lowest, objects, sight.view.cells, sight.picture, expected, grid.columns, base, shadows)
    return shadows


@bare_helper
def _next(lowest: np.ndarray, y: Whole, x: Whole) -> Whole:
    """The row nearest to `y` in which column `x` has a lowest cell, or -1."""
    for turn in range(2 * int(_STEP) + 1):
        row = y + (turn + 1) // 2 * (1 if turn % 2 else -1)
        if is_marked(lowest, row, x):
            return row
    return -1


@bare_helper
def _look(picture: np.ndarray, expected: np.ndarray, y: Whole, x: Whole, columns: int) -> Any:
    """A cell's brightness, its share of the light, and whether a shadow could look so."""
    seen = level(picture, 0, y, x, columns) + np.float32(MIDDLE)
    share = seen / level(expected, 0, y, x, columns)
    blue = level(picture, 1, y, x, columns) - share * level(expected, 1, y, x, columns)
    red = level(picture, 2, y, x, columns) - share * level(expected, 2, y, x, columns)
    return seen, share, share < _GLOW and blue * blue + red * red < _TINT * _TINT


@bare_helper
def _depths(
    picture: np.ndarray, expected: np.ndarray, bottom: Whole, x: Whole, columns: int, height: int
) -> tuple[int, int]:
    """How many cells of a column would be a shadow beside an object, and how many beneath one."""
    least, dimmest, rough, before, foot = 1e3, 1.0, 0.0, 0.0, 0
    beside, beneath, black = True, True, False
    for up in range(height):
        seen, share, possible = _look(picture, expected, bottom - up, x, columns)
        rough += abs(seen - before) if up else -seen
        least, dimmest, before = min(least, seen), min(dimmest, share), seen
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
def _faint_depth(
    picture: np.ndarray, expected: np.ndarray, bottom: Whole, x: Whole, columns: int, height: int
) -> int:
    """How many cells at the foot of a column are only a little darker than the ground."""
    for up in range(int(_DEEPEST * height)):
        _, share, possible = _look(picture, expected, bottom - up, x, columns)
        if not possible or share < _FAINT:
            return up
    return 0  # the object itself is faint


@bare_helper
def _take(shadows: np.ndarray, bottom: Whole, x: Whole, depth: Whole) -> None:
    for up in range(depth):
        shadows[bottom - up, x // SIDE] |= 1 << x % SIDE


@bare_helper
def _stretch_end(depths: np.ndarray, first: Whole, end: Whole) -> Whole:
    """Where the columns with a depth end, from `first` on."""
    last = first
    for x in range(first, end):
        if x > last + _GAP:
            break
        if depths[x]:
            last = x + 1
    return last


@bare_helper
def _judge(
    base: np.ndarray, first: Whole, end: Whole, inside: np.ndarray, shadows: np.ndarray
) -> None:
    """Mark the stretches of a base that are wide enough for their depth."""
    tallest = 0
    for x in range(first, end):
        tallest = max(tallest, base[_HEIGHT, x] - base[_BESIDE, x])
    cut_off = not is_marked(inside, base[_BOTTOM, first], first - 1)
    cut_off |= not is_marked(inside, base[_BOTTOM, end - 1], end)
    for kind in range(_BESIDE, _BENEATH + 1):
        start = first
        while start < end:
            stop = _stretch_end(base[kind], start, end) if base[kind, start] else start
            width, grounded = stop - start, 0
            for x in range(start, stop):
                grounded += is_marked(inside, base[_BOTTOM, x] + 1, x)
            for x in range(start, stop):
                depth = base[kind, x]
                if kind == _BENEATH:
                    needed = max(_FLAT_BENEATH * depth, _SQUAT * base[_HEIGHT, x])
                    taken = width >= max(needed, _LEAST_WIDTH_BENEATH)
                    taken &= grounded > _GROUNDED * width
                else:
                    taken = tallest > _OWNER * depth and width > _FLAT * depth
                    taken |= cut_off and width > _FLAT_ALONE * depth
                    taken &= width >= _LEAST_WIDTH
                _take(shadows, base[_BOTTOM, x], x, depth * taken)
            start = stop + 1


@bare_kernel
def _find(
    lowest: np.ndarray,
    objects: np.ndarray,
    inside: np.ndarray,
    picture: np.ndarray,
    expected: np.ndarray,
    columns: int,
    base: np.ndarray,
    shadows: np.ndarray,
) -> None:
    """Follow each base from its left end, and take its cells out of `lowest`."""
    for row in range(len(lowest)):
        for column in range(columns):
            while lowest[row, column]:
                word = np.int64(lowest[row, column])
                y: Whole = row
                first = column * SIDE + bit_count(~word & (word - 1))
                while _next(lowest, y, first - 1) >= 0:
                    y, first = _next(lowest, y, first - 1), first - 1
                x = first
                while y >= 0:
                    lowest[y, x // SIDE] ^= 1 << x % SIDE
                    base[_BOTTOM, x] = y
                    x += 1
                    y = _next(lowest, y, x)
                for at in range(first, x):
                    bottom, height = base[_BOTTOM, at], 1
                    while is_marked(objects, bottom - height, at):
                        height += 1
                    beside = beneath = 0
                    if x - first >= _LEAST_WIDTH:
                        beside, beneath = _depths(picture, expected, bottom, at, columns, height)
                    base[_HEIGHT, at], base[_BENEATH, at] = height, beneath
                    # Where the view cuts a column off, its height or its foot is unknown.
                    base[_BESIDE, at] = beside * is_marked(inside, bottom - height, at)
                    if is_marked(inside, bottom + 1, at):
                        faint = _faint_depth(picture, expected, bottom, at, columns, height)
                        _take(shadows, bottom, at, faint)
                _judge(base, first, x, inside, shadows)
