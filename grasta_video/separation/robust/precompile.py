"""Calls every kernel once, and compiles a part of them in a second process.

numba compiles on one core. The first process finds the second's kernels in the cache when it gets
that far, or else compiles them itself.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import cv2
import numpy as np

from grasta_video._jit import on_first_compile
from grasta_video.separation.robust.camera.patches import pyramid, track
from grasta_video.separation.robust.layout.grid import Grid
from grasta_video.separation.robust.layout.observation import View
from grasta_video.separation.robust.layout.pictures import render
from grasta_video.separation.robust.layout.regions import Regions, overlaps
from grasta_video.separation.robust.scene import Scene
from grasta_video.separation.robust.threads import load_idling
from grasta_video.separation.settings import Settings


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
            call_late_kernels()
    finally:
        for process in helpers:
            process.kill()
            process.wait()


def call_late_kernels() -> None:
    """Those that training does not reach, and those that a tiny clip does not."""
    frame, settings = np.zeros((24, 48, 3), np.uint8), Settings(cleanup=False)
    grid = Grid(frame.shape)
    scene, cells = Scene(grid, 1), grid.whole.copy()
    observation = scene.look(frame, View.of(grid, cells), cells, 1.0, settings)
    scene.expected[:] = 1
    scene.cleanup.keep(cells)
    scene.mask(observation, settings)
    scene.mask(observation, Settings())
    render(grid, scene.expected)
    scene.learn(observation, settings)
    scene.absorber.false_regions(observation, scene.expected, cells, cells, 1)
    scene.shade(observation)
    overlaps(Regions(grid).runs(cells), cells)
    load_idling()
    levels = pyramid(frame[..., 0].copy())
    track(levels, levels, np.ones((1, 2), np.float32))


if __name__ == "__main__":
    call_late_kernels()
