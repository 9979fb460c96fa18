"""Finds the tiles that have changed since they were last scored, so the rest can be skipped."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from grasta_video.separation.robust.layout.grid import PIXELS, Grid
from grasta_video.separation.robust.layout.pictures import reduce
from grasta_video.separation.robust.layout.planes import Planes, converted_lines, planes_of
from grasta_video.separation.robust.threads import MAX_THREADS, in_parts
from grasta_video.sources.pixels import Pixels
from grasta_video.support.board import Part, own_part
from grasta_video.support.jit import bare_helper, bare_kernel
from grasta_video.support.simd.arithmetic import Words, greater, lesser
from grasta_video.support.simd.memory import fetch, store_woven

_LINES = 4  # of pixels in a block, which is two wide; averaging quietens the sensor's noise
_BLOCKS = PIXELS // _LINES
_CHUNK = 32  # bytes that are taken at a time
_TILES_COMPARED = 4  # tiles that are compared for the cost of one close look


class ChangeGate:
    """Keeps the means of small blocks, in each channel, from when each tile was last scored."""

    def __init__(self, grid: Grid):
        self._grid = grid
        length = grid.columns * PIXELS * grid.channels
        self.blocks = np.zeros((grid.rows * _BLOCKS, length), np.uint8)

    def look(
        self, image: Pixels, limits: np.ndarray, wanted: np.ndarray, picture: np.ndarray
    ) -> np.ndarray:
        """Fill `picture` in the tiles `wanted`, and in those with a block that moved by more than
        their `limits`. Returns all those tiles."""
        grid, blocks, frame = self._grid, self.blocks, planes_of(image)
        wanted |= grid.width <= PIXELS  # too narrow for a chunk
        if grid.width > PIXELS:
            rooms = np.empty((MAX_THREADS, _BLOCKS + 2, blocks.shape[1]), np.uint8)
            rest = frame, grid.width, limits, rooms, blocks, wanted
            in_parts(_compare_blocks, grid.rows, *rest, cost=grid.columns / _TILES_COMPARED)
        reduce(grid, image, tiles := wanted.nonzero()[0], picture)
        return tiles


@intrinsic
def _compare(_: Any, lines: Any, step: Any, before: Any, now: Any, worst: Any, at: Any) -> Any:
    """For 32 bytes from `at`: `now` is the mean over four `lines` and over the bytes `step` further
    on, and `worst` rises to `|now − before|`. numba's own loops widen the bytes, at twice the cost.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        narrow, wide = (ir.VectorType(ir.IntType(bits), _CHUNK) for bits in (8, 16))
        ones, index = wide([1] * _CHUNK), values[5]

        def place(kind: Any, array: Any, offset: Any) -> Any:
            data = context.make_array(kind)(context, builder, array).data
            return builder.bitcast(builder.gep(data, [offset]), narrow.as_pointer())

        def mean(a: Any, b: Any) -> Any:
            both = builder.add(builder.zext(a, wide), builder.zext(b, wide))
            return builder.trunc(builder.lshr(builder.add(both, ones), ones), narrow)

        def pick(sign: str, a: Any, b: Any) -> Any:
            return builder.select(builder.icmp_unsigned(sign, a, b), a, b)

        def column(offset: Any) -> Any:
            rows = [builder.extract_value(values[0], i) for i in range(_LINES)]
            a, b, c, d = (builder.load(place(lines.dtype, row, offset), align=1) for row in rows)
            return mean(mean(a, b), mean(c, d))

        new = mean(column(index), column(builder.add(index, values[1])))
        old = builder.load(place(before, values[2], index), align=1)
        change = builder.sub(pick(">", new, old), pick("<", new, old))
        most = place(worst, values[4], index)
        builder.store(new, place(now, values[3], index), align=1)
        builder.store(pick(">", change, builder.load(most, align=1)), most, align=1)

    return types.void(lines, types.int64, before, now, worst, types.int64), lower


@bare_helper
def _mean(a: Words, b: Words, c: Words, d: Words) -> Words:
    return (((a + b + 1) >> 1) + ((c + d + 1) >> 1) + 1) >> 1


@bare_helper
def _average_lines(frame: Planes, y: int, width: int, work: np.ndarray) -> None:
    """The mean of four lines of 4:2:0 as the last of `work`, in BGR, rounded as by `_compare`."""
    luma, bottom = frame.lines, len(frame.lines) - 1
    for start in range(0, width, PIXELS):
        x = lesser(start, width - PIXELS)  # the last stretch may overlap the one before
        fetch(luma, (y + _LINES) * luma.shape[1] + _LINES * x)
        fetch(luma, (y + _LINES) * luma.shape[1] + _LINES * x + 2 * _CHUNK)
        fetch(frame.cb, (y + _LINES) // 2 * frame.cb.shape[1] + x)
        fetch(frame.cr, (y + _LINES) // 2 * frame.cr.shape[1] + x)
        a, b = converted_lines(frame, lesser(y, bottom), lesser(y + 1, bottom), x)
        c, d = converted_lines(frame, lesser(y + 2, bottom), lesser(y + 3, bottom), x)
        b0, b1 = _mean(a[0], b[0], c[0], d[0]), _mean(a[3], b[3], c[3], d[3])
        g0, g1 = _mean(a[1], b[1], c[1], d[1]), _mean(a[4], b[4], c[4], d[4])
        r0, r1 = _mean(a[2], b[2], c[2], d[2]), _mean(a[5], b[5], c[5], d[5])
        store_woven(work, len(work) - 1, 3 * x, (b0, g0, r0, b1, g1, r1))


@bare_kernel
def _compare_blocks(
    part: Part,
    frame: Planes,
    width: int,
    limits: np.ndarray,
    rooms: np.ndarray,
    blocks: np.ndarray,
    wanted: np.ndarray,
) -> None:
    work = rooms[part[1]]  # this thread's
    image, channels = frame.lines, 3 if len(frame.cb) else frame.depth
    length, span = width * channels, PIXELS * channels
    worst, averaged = work[_BLOCKS], work[_BLOCKS + 1]
    columns, end = blocks.shape[1] // span, length - channels
    for row in range(*own_part(part)):
        for i in range(len(worst)):
            worst[i] = 0
        for block in range(_BLOCKS):
            y, bottom = row * PIXELS + block * _LINES, len(image) - 1
            now, before = work[block], blocks[row * _BLOCKS + block]
            if len(frame.cb):
                _average_lines(frame, y, width, work)
                same = averaged, averaged, averaged, averaged
                for at in range(0, end, _CHUNK):
                    _compare(same, channels, before, now, worst, lesser(at, end - _CHUNK))
                continue
            a, b = image[lesser(y, bottom)], image[lesser(y + 1, bottom)]
            lines = a, b, image[lesser(y + 2, bottom)], image[lesser(y + 3, bottom)]
            for at in range(0, end, _CHUNK):
                fetch(image, (y + _LINES) * image.shape[1] + _LINES * at)
                fetch(image, (y + _LINES) * image.shape[1] + _LINES * at + 2 * _CHUNK)
                _compare(lines, channels, before, now, worst, lesser(at, end - _CHUNK))
        for column in range(columns):
            tile, changes, most = row * columns + column, worst[column * span :], np.uint8(0)
            for i in range(span):
                most = greater(most, changes[i])
            wanted[tile] |= most > limits[tile]
            for block in range(_BLOCKS if wanted[tile] else 0):
                now = work[block][column * span :]
                before = blocks[row * _BLOCKS + block][column * span :]
                for i in range(lesser(span, end - column * span)):
                    before[i] = now[i]
