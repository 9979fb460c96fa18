"""Calls the separators' kernels on tiny pictures, which loads or compiles them.

Each function is a step that needs few of the others' kernels, so that processes can share them out.
"""

import numpy as np

from grasta_video.separation.robust.camera.patches import pyramid, track
from grasta_video.separation.robust.layout.grid import Grid
from grasta_video.separation.robust.layout.nv12 import foreground_nv12
from grasta_video.separation.robust.layout.observation import Observation, View
from grasta_video.separation.robust.layout.regions import Regions
from grasta_video.separation.robust.scene import Scene
from grasta_video.separation.separator import Separator
from grasta_video.separation.settings import Settings
from grasta_video.support.board import new_board, work_on

_FRAME = np.random.default_rng(0).integers(0, 256, (24, 48, 3), np.uint8)


def _marked_scene() -> tuple[Scene, Observation]:
    grid = Grid(_FRAME.shape)
    scene, cells = Scene(grid, 1), grid.whole.copy()
    scene.expected[:] = 1
    scene.cleanup.keep(cells)
    return scene, scene.observe(grid.new_picture(), View.of(grid, cells))


def train(preset: str | None = None) -> Separator:
    return Separator(preset=preset, train_cycles=1, fps=1).fit([_FRAME] * 2)


def score() -> None:
    """Training comes to these late enough to find them done."""
    scene, observation = _marked_scene()
    scene.evidence.score(observation, scene.background.light.leeway, 1)
    scene.evidence.scores[:] = 255
    scene.cleanup.find(observation, scene.evidence, sways=True)


def mask_objects() -> None:
    scene, observation = _marked_scene()
    scene.mask(observation, Settings())


def look() -> None:
    scene, observation = _marked_scene()
    scene.look(_FRAME, observation.view, observation.view.cells, 1.0, Settings())


def draw_background() -> None:
    background = _marked_scene()[0].background
    background.image()
    background.nv12()


def draw_foreground() -> None:
    foreground_nv12(_FRAME, _FRAME[..., 0])


def follow_camera() -> None:
    levels = pyramid(_FRAME[..., 0].copy())
    track(levels, levels, np.ones((1, 2), np.float32))


def learn() -> None:
    scene, observation = _marked_scene()
    cells = observation.view.cells
    scene.absorber.false_regions(observation, cells, cells, 1)
    Regions(cells).overlaps(cells)
    scene.learn(observation, Settings())
    work_on(new_board(), 0, 0, 0)  # small frames never share their work


def mask_pixels() -> None:
    scene, observation = _marked_scene()
    scene.mask(observation, Settings(cleanup=False))


def shade() -> None:
    scene, observation = _marked_scene()
    scene.shade(observation)


def separate(preset: str | None = None) -> None:
    """Whatever a clip reaches that the other steps have not."""
    separator, frame = train(preset), _FRAME.copy()
    frame[8:16, 8:16] = 0  # something arrives, and stays
    for _ in range(2):
        separator._mask(frame, learn=True)
