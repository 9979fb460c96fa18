"""Format 2: the scene, in entries that are named for what they show.

This file alone knows which attribute holds which entry, so the stages are free to change.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from grasta_video.separation.limits import MAX_PIXELS
from grasta_video.separation.model_file import State, checked
from grasta_video.separation.robust.camera import geometry
from grasta_video.separation.robust.camera.alignment import Landmarks, Sketch
from grasta_video.separation.robust.camera.atlas import Atlas, Page
from grasta_video.separation.robust.camera.camera import Camera
from grasta_video.separation.robust.camera.cuts import Cuts
from grasta_video.separation.robust.evidence.differences import KINDS
from grasta_video.separation.robust.layout.grid import PIXELS, PLANES, SIDE, SIZE, Grid
from grasta_video.separation.robust.scene import Scene

_CANVAS_SIDES = 2  # a canvas is at most this many frames wide and high, and two tiles


def _attributes(
    scene: Scene, camera: Camera, atlas: Atlas, cuts: Cuts
) -> Iterator[tuple[str, Any, str]]:
    """Each entry of a fixed shape, with the object and the attribute that hold it."""
    subspaces, light, memory = scene.background.subspaces, scene.background.light, scene.memory
    owners: dict[str, tuple[Any, dict[str, str]]] = {
        "background": (
            subspaces,
            {
                "picture": "expected",
                "ranks": "ranks",
                "weights": "weights",
                "use": "use",
                "peak": "peak",
                "gamut": "gamut",
            },
        ),
        "light": (
            light,
            {
                "drift": "drift",
                "carried": "carried",
                "leaps": "leapt",
                "earlier": "earlier",
                "leeway": "leeway",
                "unsettled_seconds": "unsettled",
            },
        ),
        "noise": (scene.evidence, {"cells": "noise", "tiles": "tile_noise"}),
        "view": (scene.evidence, {"coloured": "coloured", "contrast": "contrast"}),
        "marked": (scene.cleanup, {"objects": "objects"}),
        "standing": (memory, {"settled": "settled", "lasting": "lasting", "suspect": "suspects"}),
        "history": (
            memory.history,
            {
                "seconds": "clocks",
                "brightness": "anchor",
                "former": "former",
                "brightest": "lit",
                "brightest_level": "lit_level",
                "age_seconds": "age",
            },
        ),
        "last_look": (scene.glance, {"blocks": "blocks"}),
        "clock": (
            scene,
            {
                "fresh": "fresh",
                "steps": "steps",
                "unlearnt_seconds": "unlearnt",
                "unreviewed_seconds": "unreviewed",
            },
        ),
        "camera": (
            camera,
            {
                "seen": "known",
                "resting_pose": "anchor",
                "restless_seconds": "restless",
                "landmark_seconds": "landmark_age",
            },
        ),
        "atlas": (atlas, {"place": "place", "searches": "searches"}),
        "lost": (
            cuts,
            {
                "seconds": "lost",
                "marked_share": "marked",
                "suddenly": "sudden",
                "blind_seconds": "blind",
                "next_search": "next_search",
            },
        ),
    }
    for group, (owner, names) in owners.items():
        for name, attribute in names.items():
            yield f"{group}/{name}", owner, attribute


def _plain(grid: Grid, value: Any) -> np.ndarray:
    """A value as users would lay it out: planes of cells, and not tiles or bits."""
    array = np.asarray(value)
    if array.dtype == np.uint16:
        return grid.from_map(array).view(bool)
    return grid.untiled(array) if array.ndim == 4 else array


def _fill(grid: Grid, owner: Any, attribute: str, stored: np.ndarray) -> None:
    blank = getattr(owner, attribute)
    like = _plain(grid, blank)
    stored = checked(stored, like.shape, like.dtype)
    if not isinstance(blank, np.ndarray):
        setattr(owner, attribute, stored.item())
    elif blank.dtype == np.uint16:
        setattr(owner, attribute, grid.to_map(stored) & grid.whole)
    elif blank.ndim == 4:
        blank[...] = grid.tiled(stored)
    else:
        setattr(owner, attribute, stored.copy())


def write(scene: Scene, camera: Camera, atlas: Atlas, cuts: Cuts) -> State:
    grid, subspaces = scene.grid, scene.background.subspaces
    parts = _attributes(scene, camera, atlas, cuts)
    state = {name: _plain(grid, getattr(owner, attribute)) for name, owner, attribute in parts}
    used = np.arange(subspaces.rank)[:, None] < subspaces.ranks
    state["background/directions"] = subspaces.basis[used].reshape(-1, PLANES, SIDE, SIDE)
    state["camera/canvas"], state["camera/pose"] = np.array(grid.image_shape), camera.pose
    if scene.background.fine_colour is not None:
        state["background/fine_colour"] = scene.background.fine_colour
    if camera.landmarks is not None:
        state["camera/sketch"] = camera.landmarks.sketch.small
        state["camera/corners"] = camera.landmarks.corners
    for number, page in enumerate(atlas.pages):
        for name in ("image", "noise", "known", "pose", "place"):
            state[f"atlas/{number}/{name}"] = np.asarray(getattr(page, name))
    return state


def read(state: State, frame_shape: geometry.Shape, rank: int) -> tuple[Scene, Camera, Atlas, Cuts]:
    """Raises ValueError or KeyError on whatever does not fit, since kernels check no bounds."""
    grid = _grid(
        checked(state["camera/canvas"], (len(frame_shape),), np.int64).tolist(), frame_shape
    )
    scene, atlas, cuts = Scene(grid, rank), Atlas(), Cuts()
    camera = Camera(frame_shape, grid, _pose(state["camera/pose"]))
    for name, owner, attribute in _attributes(scene, camera, atlas, cuts):
        _fill(grid, owner, attribute, state[name])
    subspaces = scene.background.subspaces
    if subspaces.ranks.min() < 1 or subspaces.ranks.max() > subspaces.rank:
        raise ValueError("a tile's rank is out of range")
    used = np.arange(subspaces.rank)[:, None] < subspaces.ranks
    shape = int(used.sum()), PLANES, SIDE, SIDE
    subspaces.basis[used] = checked(state["background/directions"], shape, np.float32).reshape(
        -1, SIZE
    )
    scene.cleanup.keep(scene.cleanup.objects)
    scene.memory.history.running[:] = True
    if "background/fine_colour" in state:
        scene.background.fine_colour = checked(
            state["background/fine_colour"], grid.image_shape, np.int8
        )
    if "camera/sketch" in state:
        size = grid.height // camera.step, grid.width // camera.step
        sketch = Sketch(checked(state["camera/sketch"], size, np.uint8), camera.step)
        corners = checked(state["camera/corners"], (len(state["camera/corners"]), 2), np.float32)
        if (corners < 0).any() or (corners >= size[::-1]).any():
            raise ValueError("a corner lies outside the sketch")
        camera.landmarks = Landmarks(sketch, corners)
    while f"atlas/{len(atlas.pages)}/image" in state:
        atlas.pages.append(_page(state, f"atlas/{len(atlas.pages)}/", frame_shape, camera.step))
    return scene, camera, atlas, cuts


def _grid(shape: list[int], frame_shape: geometry.Shape) -> Grid:
    sides = zip(shape[:2], frame_shape[:2], strict=True)
    if any(not 0 < own <= _CANVAS_SIDES * side + 2 * PIXELS for own, side in sides):
        raise ValueError("the canvas does not fit the frame")
    if tuple(shape[2:]) != frame_shape[2:] or shape[0] * shape[1] > 3 * MAX_PIXELS:
        raise ValueError("the canvas does not fit the frame")
    return Grid(tuple(shape))


def _pose(stored: np.ndarray) -> np.ndarray:
    if not abs(np.linalg.det(checked(stored, (3, 3), np.float64))) > 0:
        raise ValueError("a pose has no inverse")
    return stored


def _page(state: State, prefix: str, frame_shape: geometry.Shape, step: int) -> Page:
    grid = _grid(list(state[prefix + "image"].shape), frame_shape)
    return Page(
        checked(state[prefix + "image"], grid.image_shape, np.uint8),
        checked(state[prefix + "noise"], (*grid.cells, KINDS), np.uint8),
        checked(state[prefix + "known"], grid.cells, np.uint8),
        step,
        _pose(state[prefix + "pose"]),
        int(state[prefix + "place"]),
    )
