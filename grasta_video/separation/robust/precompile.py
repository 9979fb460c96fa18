"""Calls every kernel once, and compiles about half of them in a second process.

numba compiles on one core. The second process takes the kernels that draw the mask, which the first
finds in the cache when it gets that far.
"""

import gc
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

import cv2
import numpy as np

from grasta_video.separation.robust.camera.patches import pyramid, track
from grasta_video.separation.robust.layout.grid import Grid
from grasta_video.separation.robust.layout.nv12 import foreground_nv12
from grasta_video.separation.robust.layout.observation import Observation, View
from grasta_video.separation.robust.layout.pictures import render
from grasta_video.separation.robust.layout.regions import Regions, overlaps
from grasta_video.separation.robust.scene import Scene
from grasta_video.separation.robust.threads import load_idling
from grasta_video.separation.settings import Settings
from grasta_video.support.jit import on_compile


@contextmanager
def helped() -> Iterator[None]:
    """Start the second process if the block compiles anything, and there is a core for it."""
    helpers: list[subprocess.Popen[bytes]] = []

    @cache
    def start() -> None:
        if cv2.getNumThreads() > 1:
            command, nothing = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
            with suppress(OSError):
                helpers.append(subprocess.Popen(command, stdin=nothing, stderr=nothing))

    try:
        with on_compile(start):
            yield
            _call_late_kernels()
        for process in helpers:
            process.wait()
    finally:
        for process in helpers:
            process.kill()
            process.wait()


def _masked_scene() -> tuple[Scene, Observation]:
    """A tiny scene that is all marked, after it has drawn its mask in both ways."""
    frame, settings = np.zeros((24, 48, 3), np.uint8), Settings(cleanup=False)
    grid = Grid(frame.shape)
    scene, cells = Scene(grid, 1), grid.whole.copy()
    observation = scene.look(frame, View.of(grid, cells), cells, 1.0, settings)
    scene.expected[:] = 1
    scene.cleanup.keep(cells)
    scene.mask(observation, settings)
    scene.mask(observation, Settings())
    return scene, observation


def _call_late_kernels() -> None:
    """Those that training does not reach, and those that a tiny clip does not."""
    scene, observation = _masked_scene()
    grid, cells = scene.grid, scene.grid.whole.copy()
    frame = render(grid, scene.expected)
    scene.background.nv12()
    foreground_nv12(frame, frame[..., 0])
    scene.learn(observation, Settings())
    scene.absorber.false_regions(observation, scene.expected, cells, cells, 1)
    scene.shade(observation)
    overlaps(Regions(grid).runs(cells), cells)
    load_idling()
    levels = pyramid(frame[..., 0].copy())
    track(levels, levels, np.ones((1, 2), np.float32))


if __name__ == "__main__":
    gc.disable()  # nearly all that numba makes stays, so looking for garbage is wasted
    _masked_scene()
    os._exit(0)  # the first process is waiting, and need not for those objects to be freed
