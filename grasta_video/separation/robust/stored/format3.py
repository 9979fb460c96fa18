"""Format 3: the scene, in entries that are named for what they show.

This file alone knows which attribute holds which entry, so the stages are free to change.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from grasta_video.separation.limits import MAX_PIXELS
from grasta_video.separation.model_file import State, checked
from grasta_video.separation.robust.background.background import Background
from grasta_video.separation.robust.camera import geometry
from grasta_video.separation.robust.camera.alignment import Landmarks, Thumbnail
from grasta_video.separation.robust.camera.atlas import Atlas, Keyframe
from grasta_video.separation.robust.camera.camera import Camera
from grasta_video.separation.robust.camera.cuts import Cuts
from grasta_video.separation.robust.camera.overlay import Overlay
from grasta_video.separation.robust.evidence.differences import KINDS
from grasta_video.separation.robust.layout.grid import PIXELS, PLANES, Grid
from grasta_video.separation.robust.scene import Scene

_CANVAS_SIDES = 2  # a canvas is at most this many frames wide and high, and two tiles


def _attributes(
    scene: Scene, camera: Camera, atlas: Atlas, cuts: Cuts
) -> Iterator[tuple[str, Any, str]]:
    """Each entry of a fixed shape, with the object and the attribute that hold it."""
    owners: dict[str, tuple[Any, dict[str, str]]] = {
        "light": (
            scene.background.light,
            {"unsettled_seconds": "unsettled", "pause_seconds": "pause"},
        ),
        "exposure": (scene.background.exposure, {"levels": "levels", "hidden_share": "hidden"}),
        "noise": (scene.evidence, {"cells": "noise", "tiles": "tile_noise"}),
        "restlessness": (scene.evidence.restlessness, {"tiles": "cancelling"}),
        "view": (scene.evidence, {"coloured": "coloured", "contrast": "contrast"}),
        "marked": (scene.cleanup, {"objects": "objects"}),
        "standing": (scene.absorber, {"settled": "settled", "suspect": "suspects"}),
        "history": (
            scene.absorber.clocks,
            {
                "seconds": "seconds",
                "brightness": "anchor",
                "former": "former",
                "age_seconds": "age",
            },
        ),
        "last_look": (scene.gate, {"blocks": "blocks"}),
        "clock": (
            scene,
            {
                "fresh": "fresh",
                "steps": "steps",
                "unlearnt_seconds": "unlearnt",
                "unfitted_seconds": "unfitted",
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


def background_entries(grid: Grid, background: Background) -> State:
    """Those whose shape depends on the number of lightings, and the rest of the fit."""
    subspace = background.subspace
    return {
        "background/lightings": np.array([*map(grid.untiled, subspace.basis[: len(subspace.use)])]),
        "background/use_seconds": subspace.use,
        "background/weights": subspace.weights,
        "background/gains": subspace.gains,
        "background/votes": background.light.field.votes,
        "background/learnt_gains": background.light.field.learnt,
    }


def _read_background(state: State, grid: Grid, background: Background) -> None:
    subspace, count = background.subspace, len(state["background/use_seconds"])
    if not 1 <= count <= subspace.rank:
        raise ValueError("the number of lightings is out of range")

    def entry(name: str, shape: tuple[int, ...]) -> np.ndarray:
        return checked(state[f"background/{name}"], shape, np.float32)

    for k, planes in enumerate(entry("lightings", (count, PLANES, *grid.cells))):
        subspace.basis[k] = grid.tiled(planes)
    subspace.use, subspace.weights = entry("use_seconds", (count,)), entry("weights", (3, count))
    subspace.gains[:] = entry("gains", subspace.gains.shape)
    field = background.light.field
    field.votes[:] = entry("votes", field.votes.shape)
    field.learnt[:] = entry("learnt_gains", field.learnt.shape)
    if min(subspace.gains.min(), field.learnt.min()) <= 0 or field.votes[..., 3].min() < 0:
        raise ValueError("a gain or a vote is negative")
    if background.exposure.levels.min() <= 0 or background.exposure.hidden < 0:
        raise ValueError("the exposure is negative")
    subspace.predict(grid.all)


def write(scene: Scene, camera: Camera, atlas: Atlas, cuts: Cuts) -> State:
    grid, parts = scene.grid, _attributes(scene, camera, atlas, cuts)
    state = {name: _plain(grid, getattr(owner, attribute)) for name, owner, attribute in parts}
    state |= background_entries(grid, scene.background)
    state["camera/canvas"], state["camera/pose"] = np.array(grid.image_shape), camera.pose
    if scene.background.fine_colour is not None:
        state["background/fine_colour"] = scene.background.fine_colour
    if camera.landmarks is not None:
        state["camera/sketch"] = camera.landmarks.thumbnail.small
        state["camera/corners"] = camera.landmarks.corners
    if camera.overlay is not None:
        state["overlay/frame"] = camera.overlay.first
        state["overlay/withstood"] = camera.overlay.withstood
    for number, keyframe in enumerate(atlas.keyframes):
        for name in ("image", "noise", "known", "pose", "place"):
            state[f"atlas/{number}/{name}"] = np.asarray(getattr(keyframe, name))
    return state


def read(state: State, frame_shape: geometry.Shape, rank: int) -> tuple[Scene, Camera, Atlas, Cuts]:
    """Raises ValueError or KeyError on whatever does not fit, since kernels check no bounds."""
    grid, overlay = canvas(state, frame_shape), None
    if "overlay/frame" in state:
        overlay = Overlay(checked(state["overlay/frame"], frame_shape, np.uint8))
        overlay.withstood[:] = checked(
            state["overlay/withstood"], overlay.withstood.shape, np.uint8
        )
        overlay.find()
    scene, atlas, cuts = Scene(grid, rank), Atlas(), Cuts()
    camera = Camera(frame_shape, grid, _pose(state["camera/pose"]), overlay)
    for name, owner, attribute in _attributes(scene, camera, atlas, cuts):
        _fill(grid, owner, attribute, state[name])
    _read_background(state, grid, scene.background)
    scene.cleanup.keep(scene.cleanup.objects)
    scene.absorber.clocks.running[:] = True
    if "background/fine_colour" in state:
        scene.background.fine_colour = checked(
            state["background/fine_colour"], grid.image_shape, np.int8
        )
    if "camera/sketch" in state:
        size = grid.height // camera.step, grid.width // camera.step
        thumbnail = Thumbnail(checked(state["camera/sketch"], size, np.uint8), camera.step)
        corners = checked(state["camera/corners"], (len(state["camera/corners"]), 2), np.float32)
        if (corners < 0).any() or (corners >= size[::-1]).any():
            raise ValueError("a corner lies outside the thumbnail")
        camera.landmarks = Landmarks(thumbnail, corners)
    while f"atlas/{len(atlas.keyframes)}/image" in state:
        atlas.keyframes.append(
            _keyframe(state, f"atlas/{len(atlas.keyframes)}/", frame_shape, camera.step)
        )
    return scene, camera, atlas, cuts


def canvas(state: State, frame_shape: geometry.Shape) -> Grid:
    """The grid that the scene lies on."""
    shape = checked(state["camera/canvas"], (len(frame_shape),), np.int64)
    return _grid(shape.tolist(), frame_shape)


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


def _keyframe(state: State, prefix: str, frame_shape: geometry.Shape, step: int) -> Keyframe:
    grid = _grid(list(state[prefix + "image"].shape), frame_shape)
    return Keyframe(
        checked(state[prefix + "image"], grid.image_shape, np.uint8),
        checked(state[prefix + "noise"], (*grid.cells, KINDS), np.uint8),
        checked(state[prefix + "known"], grid.cells, np.uint8),
        step,
        _pose(state[prefix + "pose"]),
        int(state[prefix + "place"]),
    )
