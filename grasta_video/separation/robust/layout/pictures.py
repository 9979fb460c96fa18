"""From images to pictures and back. The colours are those of JPEG: YCbCr at full range."""

from dataclasses import replace

import cv2
import numpy as np

from grasta_video.separation.robust.layout.colours import CB, CR, FINE, WHOLE, fine_luma, load_bgr
from grasta_video.separation.robust.layout.grid import AREA, LIFT, PIXELS, SIDE, SIZE, Grid, levels
from grasta_video.separation.robust.layout.planes import Planes, load_lines, planes_of
from grasta_video.separation.robust.threads import over_tiles
from grasta_video.sources.pixels import Pixels, Yuv420
from grasta_video.support.board import Part, own_part
from grasta_video.support.jit import Real, bare_helper, bare_kernel
from grasta_video.support.simd.arithmetic import Lanes, Words, clip, lesser, scaled
from grasta_video.support.simd.memory import fetch, load, store, store_woven


def reduce(grid: Grid, image: Pixels, tiles: np.ndarray, picture: np.ndarray) -> np.ndarray:
    """Fill these tiles of `picture` from an image, whose edge is repeated where they overhang."""
    frame = planes_of(image)
    edge = planes_of(_last_column(image)) if grid.width % PIXELS else frame
    over_tiles(_reduce, tiles, frame, edge, grid.width, picture)
    return picture


def picture_of(grid: Grid, image: np.ndarray) -> np.ndarray:
    """A new float32 picture, like an expected one."""
    return levels(reduce(grid, image, grid.all, grid.new_picture()))


def _last_column(image: Pixels, side: int = PIXELS) -> Pixels:
    """What lies under the last column of tiles, which are this `side` wide, filled up to that."""
    if isinstance(image, Yuv420):
        rows = map(_last_column, image.planes(), (PIXELS, SIDE, SIDE))
        return replace(image, rows=tuple(rows))  # type: ignore[arg-type]
    inside = image.shape[1] % side
    return cv2.copyMakeBorder(image[:, -inside:], 0, 0, 0, side - inside, cv2.BORDER_REPLICATE)


def render(grid: Grid, expected: np.ndarray, gain: float = 1.0) -> np.ndarray:
    """A new image of a float32 picture, this many times as bright."""
    image = np.empty(grid.image_shape, np.uint8)
    lines = image.reshape(grid.height, -1)
    over_tiles(_render, grid.all, expected, np.float32(gain), grid.channels, grid.columns, lines)
    return image


@bare_helper
def _store_mean(out: np.ndarray, at: int, fine_sum: Words, factor: float) -> None:
    """`factor` times the mean of four pixels. The factor is a shade less, so ±127.5 fits int8."""
    store(out, at, (scaled(fine_sum, int(0.996 * factor * WHOLE / 4)) + (1 << FINE - 1)) >> FINE)


@bare_kernel
def _reduce(
    part: Part, tiles: np.ndarray, frame: Planes, edge: Planes, width: int, out: np.ndarray
) -> None:
    """A tile that overhangs on the right is read from the `edge`."""
    (height, length), span, columns = frame.lines.shape, PIXELS * frame.depth, -(-width // PIXELS)
    for i in range(*own_part(part)):
        tile = tiles[i]
        ahead = tiles[lesser(i + 1, len(tiles) - 1)]
        first, column = ahead // columns * PIXELS, ahead % columns
        for y in range(first, first + PIXELS):
            fetch(frame.lines, y * length + column * span + span // 3)
            if len(frame.cb):
                chroma = frame.cr if y & 1 else frame.cb
                fetch(chroma, (y >> 1) * chroma.shape[1] + (column + 1) * SIDE)
            else:
                fetch(frame.lines, y * length + column * span + span - 1)
        top, left = tile // columns * PIXELS, tile % columns * PIXELS
        source, left = (frame, left) if left + PIXELS <= width else (edge, 0)
        for row in range(SIDE):
            y, at = top + 2 * row, tile * SIZE + row * SIDE
            lines = load_lines(source, lesser(y, height - 1), lesser(y + 1, height - 1), left)
            (b0, g0, r0, b1, g1, r1), (b2, g2, r2, b3, g3, r3) = lines
            y0, y1 = fine_luma(b0, g0, r0), fine_luma(b1, g1, r1)
            y2, y3 = fine_luma(b2, g2, r2), fine_luma(b3, g3, r3)
            luma = y0 + y1 + y2 + y3
            store(out, at, ((luma + (2 << FINE) - 1) >> FINE + 2) - 128)
            _store_mean(out, at + AREA, ((b0 + b1 + b2 + b3) << FINE) - luma, CB)
            _store_mean(out, at + 2 * AREA, ((r0 + r1 + r2 + r3) << FINE) - luma, CR)
            _store_mean(out, at + 3 * AREA, y1 - y0 + (y3 - y2), 1.0)
            _store_mean(out, at + 4 * AREA, y2 - y0 + (y3 - y1), 1.0)
            _store_mean(out, at + 5 * AREA, y0 - y1 + (y3 - y2), 1.0)


@bare_helper
def pixel_line(picture: np.ndarray, at: int, line: int) -> tuple[Lanes, Lanes]:
    """Y of the even and the odd pixels in the upper or the lower `line` of a row of cells."""
    sign = line % 2 * 2 - 1
    middle = load(picture, at) + sign * load(picture, at + 4 * AREA)
    half = load(picture, at + 3 * AREA) + sign * load(picture, at + 5 * AREA)
    return middle - half, middle + half


@bare_helper
def lit_level(value: Lanes, gain: Real) -> Lanes:
    """A level of an expected picture as one of an image, times `gain`."""
    return clip(gain * (value - LIFT), 0, 255)


@bare_kernel
def _render(
    part: Part,
    tiles: np.ndarray,
    expected: np.ndarray,
    gain: Real,
    channels: int,
    columns: int,
    out: np.ndarray,
) -> None:
    for tile in tiles[slice(*own_part(part))]:
        top, left = tile // columns * PIXELS, tile % columns * PIXELS * channels
        for y in range(top, lesser(top + PIXELS, len(out))):
            at = tile * SIZE + (y - top) // 2 * SIDE
            even, odd = pixel_line(expected, at, y)
            if channels == 1:
                store_woven(out, y, left, (lit_level(even, gain), lit_level(odd, gain)))
                continue
            b, g, r = load_bgr(expected, at, 0)
            even, odd = even - load(expected, at), odd - load(expected, at)
            first = lit_level(even + b, gain), lit_level(even + g, gain), lit_level(even + r, gain)
            second = lit_level(odd + b, gain), lit_level(odd + g, gain), lit_level(odd + r, gain)
            store_woven(out, y, left, first + second)
