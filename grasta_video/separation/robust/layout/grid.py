"""Cells, tiles, pictures and maps. Their sizes are the same for frames of any size.

A *cell* is 2×2 pixels, and a *tile* is 16×16 cells. Tiles are numbered along the rows.

A *picture* is (tiles, 6, 16, 16). Its planes are each cell's brightness Y, its colour Cb and Cr,
and the three differences between its four pixels (across, down, diagonal), all in grey levels.
A picture of a frame is int8, with `MIDDLE` taken from Y. An expected one is float32.

A *map* has a bit for each cell: uint16 (rows of cells, `pitch`), one number for a row of a tile.
"""

import math
import mmap

import cv2
import numpy as np

SIDE = 16  # cells along a tile
AREA = SIDE * SIDE
PLANES = 6
SIZE = PLANES * AREA  # entries of a picture in one tile
PIXELS = 2 * SIDE  # along a tile
LIFT = 8  # grey levels added to Y, so that ratios mean something in the dark
MIDDLE = 128 + LIFT
RAMP = (np.arange(SIDE, dtype=np.float32) + 0.5) / SIDE  # how far along its tile each cell lies


class Grid:
    """The tiles over images of one shape. The last row and column may overhang the image."""

    def __init__(self, shape: tuple[int, ...]):
        self.image_shape = shape
        self.height, self.width = shape[:2]
        self.channels = 3 if len(shape) == 3 else 1
        self.rows, self.columns = -(-self.height // PIXELS), -(-self.width // PIXELS)
        self.count = self.rows * self.columns
        self.cells = self.rows * SIDE, self.columns * SIDE
        self.pitch = (self.columns + 4) // 4 * 4  # whole 64-bit words, and a gap between rows
        self.all = np.arange(self.count)
        self.whole = self.to_map(np.ones((-(-self.height // 2), -(-self.width // 2)), bool))

    def new_planes(self, planes: int = PLANES, dtype: type = np.float32) -> np.ndarray:
        return _aligned_zeros((self.count, planes, SIDE, SIDE), dtype)

    def new_picture(self) -> np.ndarray:
        return _paged_zeros((self.count, PLANES, SIDE, SIDE), np.int8)

    def new_basis(self, rank: int) -> np.ndarray:
        return _paged_zeros((rank, self.count, PLANES, SIDE, SIDE), np.float32)

    def new_map(self) -> np.ndarray:
        return np.zeros((self.cells[0], self.pitch), np.uint16)

    def to_map(self, marks: np.ndarray) -> np.ndarray:
        """The map of the cells that are not zero in `marks`, (rows, columns) or smaller."""
        cells, bits = self.new_map(), np.packbits(marks, axis=1, bitorder="little")
        cells.view(np.uint8)[: len(bits), : bits.shape[1]] = bits
        return cells

    def from_map(self, cells: np.ndarray) -> np.ndarray:
        """A map as uint8 (rows, columns), 0 or 1."""
        return np.unpackbits(cells.view(np.uint8), axis=1, count=self.cells[1], bitorder="little")

    def tile_map(self, tiles: np.ndarray) -> np.ndarray:
        """The map of all the cells of these tiles."""
        cells = self.new_map()
        cells.reshape(self.rows, SIDE, -1)[tiles // self.columns, :, tiles % self.columns] = 0xFFFF
        return cells

    def tile_flags(self, cells: np.ndarray, tiles: np.ndarray) -> np.ndarray:
        """A map within these tiles, as bool (tiles, 1, 16, 16)."""
        rows = cells.reshape(self.rows, SIDE, -1)[tiles // self.columns, :, tiles % self.columns]
        bits = np.unpackbits(np.ascontiguousarray(rows).view(np.uint8), bitorder="little")
        return bits.reshape(-1, 1, SIDE, SIDE).view(bool)

    def untiled(self, planes: np.ndarray) -> np.ndarray:
        """(tiles, planes, 16, 16) as (planes, rows, columns)."""
        tiles = planes.reshape(self.rows, self.columns, -1, SIDE, SIDE)
        return np.ascontiguousarray(tiles.transpose(2, 0, 3, 1, 4)).reshape(-1, *self.cells)

    def tiled(self, planes: np.ndarray) -> np.ndarray:
        """The reverse of `untiled`."""
        tiles = planes.reshape(-1, self.rows, SIDE, self.columns, SIDE).transpose(1, 3, 0, 2, 4)
        return np.ascontiguousarray(tiles).reshape(self.count, -1, SIDE, SIDE)


def _aligned_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Zeros that start on a cache line, so that no row of a tile lies across two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.zeros(size + 64, np.uint8)
    start = -room.ctypes.data % 64
    return room[start : start + size].view(dtype).reshape(shape)


def _paged_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Aligned zeros that take memory only in the pages that are written, and give it all back.

    numpy asks for huge pages, and malloc keeps what is freed.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    return np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), dtype).reshape(shape)


def enlarged(cells: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A uint8 plane of cells, as the pixels of an image of this shape."""
    pixels = cv2.resize(cells, None, fx=2, fy=2, interpolation=cv2.INTER_NEAREST)
    return np.ascontiguousarray(pixels[: shape[0], : shape[1]])


def levels(picture: np.ndarray) -> np.ndarray:
    """Tiles of a frame's picture as float32, like an expected one."""
    values = picture.astype(np.float32)
    values[:, 0] += MIDDLE
    return values
