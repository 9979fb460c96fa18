"""Compiles half of the kernels in a second process, since numba compiles on one core.

The first process finds them in the cache when it gets that far, or else compiles them itself.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import cv2
import numpy as np

from grasta_video._jit import on_first_compile
from grasta_video.separation.robust.detail import Detail
from grasta_video.separation.robust.filters import Filters
from grasta_video.separation.robust.grid import Grid
from grasta_video.separation.robust.scene import Scene


@contextmanager
def helped() -> Iterator[None]:
    """Start the second process if the block compiles anything, and there is a core for it."""
    helpers: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        if cv2.getNumThreads() > 1:
            command, nothing = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
            with suppress(OSError):
                helpers.append(subprocess.Popen(command, stdin=nothing, stderr=nothing))

    try:
        with on_first_compile(start):
            yield
    finally:
        for process in helpers:
            process.kill()
            process.wait()


def _call_late_kernels() -> None:
    """Those that training reaches last, in its order."""
    random = np.random.default_rng(0)
    frame = random.integers(0, 256, (24, 32, 3), np.uint8)
    grid = Grid(frame.shape)
    pictures = random.uniform(1, 256, (2, 3, *grid.shape)).astype(np.float32)
    picture, noise = pictures
    hidden = np.zeros(grid.shape, np.uint8)

    filters = Filters(grid.shape)
    filters.trim(hidden, hidden, 1, 0, 1)
    filters.smooth(hidden, hidden)
    filters.close(hidden, hidden)
    scene = Scene(grid.shape, grid.channels, 1)
    scene.start(pictures, random)
    scene.fit(picture, hidden, noise, sampling=1, iterations=1, draw=0.5)
    scene.learn(picture, hidden, noise, 0, hidden.size, 0.1)
    detail = Detail(grid)
    detail.blend(frame, (0, 0), picture, hidden)
    grid.expand(hidden, (0, 0))
    detail.compose(picture, (0, 0))


if __name__ == "__main__":
    _call_late_kernels()
