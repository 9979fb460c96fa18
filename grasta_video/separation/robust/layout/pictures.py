"""From images to pictures and back. The colours are those of JPEG: YCbCr at full range."""

import numpy as np

from grasta_video.separation.robust.layout.colours import (
    BLUE,
    CB,
    CR,
    FINE,
    GREEN,
    RED,
    WHOLE,
    fine_luma,
)
from grasta_video.separation.robust.layout.grid import (
    AREA,
    LIFT,
    PIXELS,
    SIDE,
    SIZE,
    Grid,
)
from grasta_video.separation.robust.layout.planes import Planes, is_planar, load_lines, planes_of
from grasta_video.separation.robust.layout.simd import (
    Lanes,
    Words,
    clip,
    fetch,
    load,
    load_woven,
    scaled,
    store,
    store_woven,
)
from grasta_video.separation.robust.threads import shared
from grasta_video.sources.yuv420 import Pixels
from grasta_video.support.jit import bare_helper, bare_kernel


def reduce(grid: Grid, image: Pixels, tiles: np.ndarray, picture: np.ndarray) -> np.ndarray:
    """Fill these tiles of `picture` from an image, whose edge is repeated where they overhang."""
    spare = np.empty((PIXELS + 1, PIXELS * grid.channels), np.uint8)
    _reduce(planes_of(image), grid.width, grid.channels, tiles, spare, picture)
    return picture


def render(grid: Grid, expected: np.ndarray) -> np.ndarray:
    """A new image of a float32 picture."""
    image = np.empty(grid.image_shape, np.uint8)
    shape, lines = (grid.channels, grid.columns), image.reshape(grid.height, -1)

    def job(part: slice) -> None:
        spare = np.empty((PIXELS, PIXELS * grid.channels), np.uint8)
        _render(expected, grid.all[part], *shape, spare, lines)

    shared(job, grid.count)
    return image


@bare_helper
def _store_mean(out: np.ndarray, at: int, fine_sum: Words, factor: float) -> None:
    """`factor` times the mean of four pixels. The factor is a shade less, so ±127.5 fits int8."""
    store(out, at, (scaled(fine_sum, int(0.996 * factor * WHOLE / 4)) + (1 << FINE - 1)) >> FINE)


@bare_helper
def _reduce_tile(
    planes: Planes, planar: bool, top: int, left: int, channels: int, out: np.ndarray, at: int
) -> None:
    image, _, _, _ = planes
    stride = image.shape[1]
    for row in range(SIDE):
        y, to = top + 2 * row, at + row * SIDE
        upper = y * stride + left * channels
        if channels == 3:
            if planar:
                lines = load_lines(planes, y, y + 1, left)
            else:
                lines = load_woven(image, upper, 6), load_woven(image, upper + stride, 6)
            (b0, g0, r0, b1, g1, r1), (b2, g2, r2, b3, g3, r3) = lines
            y0, y1 = fine_luma(b0, g0, r0), fine_luma(b1, g1, r1)
            y2, y3 = fine_luma(b2, g2, r2), fine_luma(b3, g3, r3)
            blue, red = (b0 + b1 + b2 + b3) << FINE, (r0 + r1 + r2 + r3) << FINE
        else:
            (y0, y1), (y2, y3) = load_woven(image, upper, 2), load_woven(image, upper + stride, 2)
            y0, y1, y2, y3 = y0 << FINE, y1 << FINE, y2 << FINE, y3 << FINE
            blue = red = y0 + y1 + y2 + y3
        luma = y0 + y1 + y2 + y3
        store(out, to, ((luma + (2 << FINE) - 1) >> FINE + 2) - 128)
        _store_mean(out, to + AREA, blue - luma, CB)
        _store_mean(out, to + 2 * AREA, red - luma, CR)
        _store_mean(out, to + 3 * AREA, y1 - y0 + (y3 - y2), 1.0)
        _store_mean(out, to + 4 * AREA, y2 - y0 + (y3 - y1), 1.0)
        _store_mean(out, to + 5 * AREA, y0 - y1 + (y3 - y2), 1.0)


@bare_kernel
def _reduce(
    planes: Planes,
    width: int,
    channels: int,
    tiles: np.ndarray,
    spare: np.ndarray,
    picture: np.ndarray,
) -> None:
    """A tile that overhangs is first put together in `spare`, which has a line more than it."""
    image, cbs, crs, factors = planes
    (height, length), columns, span = image.shape, -(-width // PIXELS), PIXELS * channels
    for i, tile in enumerate(tiles):
        source, planar, ahead = image, is_planar(planes), tiles[min(i + 1, len(tiles) - 1)]
        first, start = ahead // columns * PIXELS, ahead % columns * (PIXELS if planar else span)
        for y in range(first, first + PIXELS):
            fetch(image, y * length + start + span // 3)
            if planar:
                fetch(crs if y & 1 else cbs, (y >> 1) * cbs.shape[1] + (start >> 1) + SIDE)
            else:
                fetch(image, y * length + start + span - 1)
        top, left = tile // columns * PIXELS, tile % columns * PIXELS
        if top + PIXELS > height or left + PIXELS > width:
            inside, whole = min(width - left, PIXELS) * channels, min(left, width - PIXELS)
            for y in range(PIXELS):
                row = min(top + y, height - 1)
                line, copy = image[row][left * channels :], spare[y]
                if planar:
                    store_woven(spare, PIXELS * span, load_lines(planes, row, row, whole)[0])
                    line = spare[PIXELS][span - inside :]
                for x in range(inside):
                    copy[x] = line[x]
                for channel in range(channels):
                    last = line[inside - channels + channel]
                    for x in range(inside + channel, span, channels):
                        copy[np.uint64(x)] = last
            source, planar, top, left = spare, False, 0, 0
        _reduce_tile((source, cbs, crs, factors), planar, top, left, channels, picture, tile * SIZE)


@bare_helper
def _render_line(
    left: Lanes, right: Lanes, blue: Lanes, red: Lanes, channels: int, out: np.ndarray, at: int
) -> None:
    """A line of 32 pixels, from the brightness of the even and odd ones and B − Y and R − Y."""
    if channels == 1:
        store_woven(out, at, (clip(left, 0, 255), clip(right, 0, 255)))
        return
    green = blue * (-BLUE / GREEN) - red * (RED / GREEN)
    even = clip(left + blue, 0, 255), clip(left + green, 0, 255), clip(left + red, 0, 255)
    odd = clip(right + blue, 0, 255), clip(right + green, 0, 255), clip(right + red, 0, 255)
    store_woven(out, at, (even[0], even[1], even[2], odd[0], odd[1], odd[2]))


@bare_kernel
def _render(
    expected: np.ndarray,
    tiles: np.ndarray,
    channels: int,
    columns: int,
    spare: np.ndarray,
    image: np.ndarray,
) -> None:
    height, length = image.shape
    span = PIXELS * channels
    for tile in tiles:
        top, left = tile // columns * PIXELS, tile % columns * span
        fits = top + PIXELS <= height and left + span <= length
        out, start = (image, top * length + left) if fits else (spare, 0)
        for line in range(PIXELS):
            at, sign = tile * SIZE + line // 2 * SIDE, line % 2 * 2 - 1
            mean = load(expected, at) - LIFT + sign * load(expected, at + 4 * AREA)
            half = load(expected, at + 3 * AREA) + sign * load(expected, at + 5 * AREA)
            blue = load(expected, at + AREA) * (1 / CB)
            red = load(expected, at + 2 * AREA) * (1 / CR)
            to = start + line * out.shape[1]
            _render_line(mean - half, mean + half, blue, red, channels, out, to)
        for y in range(0 if fits else min(PIXELS, height - top)):
            pixels, copy = image[top + y][left:], spare[y]
            for x in range(min(length - left, span)):
                pixels[x] = copy[x]
