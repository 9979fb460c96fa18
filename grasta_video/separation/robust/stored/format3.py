"""Format 3: the scene, in entries that are named for what they show.

This file alone knows which attribute holds which entry, so the stages are free to change.
"""

from operator import attrgetter
from typing import Any, NamedTuple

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
from grasta_video.separation.robust.layout.grid import PIXELS, PLANES, SIDE, Grid
from grasta_video.separation.robust.scene import Scene

_CANVAS_SIDES = 2  # a canvas is at most this many frames wide and high, and two tiles


class Stages(NamedTuple):
    scene: Scene
    camera: Camera
    atlas: Atlas
    cuts: Cuts


# Each entry of a fixed shape, and the attribute of `Stages` that holds it.
_ENTRIES = {
    "background/gains": "scene.background.subspace.gains",
    "background/votes": "scene.background.light.field.votes",
    "background/learnt_gains": "scene.background.light.field.learnt",
    "light/unsettled_seconds": "scene.background.light.unsettled",
    "light/pause_seconds": "scene.background.light.pause",
    "light/unweighed_seconds": "scene.background.light.unweighed",
    "exposure/levels": "scene.background.exposure.levels",
    "exposure/hidden_share": "scene.background.exposure.hidden",
    "noise/cells": "scene.evidence.noise",
    "noise/tiles": "scene.evidence.tile_noise",
    "restlessness/tiles": "scene.evidence.restlessness.cancelling",
    "view/coloured": "scene.evidence.coloured",
    "view/contrast": "scene.evidence.contrast",
    "marked/objects": "scene.cleanup.objects",
    "standing/settled": "scene.absorber.settled",
    "standing/suspect": "scene.absorber.suspects",
    "history/seconds": "scene.absorber.clocks.seconds",
    "history/brightness": "scene.absorber.clocks.anchor",
    "history/former": "scene.absorber.clocks.former",
    "history/age_seconds": "scene.absorber.clocks.age",
    "last_look/blocks": "scene.gate.blocks",
    "clock/fresh": "scene.fresh",
    "clock/steps": "scene.steps",
    "clock/unlearnt_seconds": "scene.unlearnt",
    "clock/unfitted_seconds": "scene.unfitted",
    "clock/unreviewed_seconds": "scene.unreviewed",
    "camera/seen": "camera.known",
    "camera/resting_pose": "camera.anchor",
    "camera/restless_seconds": "camera.restless",
    "camera/landmark_seconds": "camera.landmark_age",
    "atlas/place": "atlas.place",
    "atlas/searches": "atlas.searches",
    "lost/seconds": "cuts.lost",
    "lost/marked_share": "cuts.marked",
    "lost/suddenly": "cuts.sudden",
    "lost/blind_seconds": "cuts.blind",
    "lost/next_search": "cuts.next_search",
}


def write(model: Stages) -> State:
    scene, camera, atlas, _ = model
    grid, subspace = scene.grid, scene.background.subspace
    state = {name: _plain(grid, attrgetter(path)(model)) for name, path in _ENTRIES.items()}
    lightings = subspace.basis[: len(subspace.use)]
    state["background/lightings"] = np.array([*map(grid.untiled, lightings)])
    state["background/use_seconds"], state["background/weights"] = subspace.use, subspace.weights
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


def read(state: State, frame_shape: geometry.Shape, rank: int) -> Stages:
    """Raises ValueError or KeyError on whatever does not fit, since kernels check no bounds."""
    grid, overlay = canvas(state, frame_shape), None
    if "overlay/frame" in state:
        overlay = Overlay(checked(state["overlay/frame"], frame_shape, np.uint8))
        overlay.withstood = checked(state["overlay/withstood"], overlay.withstood.shape, np.uint8)
        overlay.find()
    camera = Camera(frame_shape, grid, _pose(state["camera/pose"]), overlay)
    scene, _, atlas, _ = model = Stages(Scene(grid, rank), camera, Atlas(), Cuts())
    for name, path in _ENTRIES.items():
        _fill(model, path, state[name])
    _read_background(state, grid, scene.background)
    scene.cleanup.keep(scene.cleanup.objects)
    scene.absorber.clocks.running[:] = True
    if "camera/sketch" in state:
        size = grid.height // camera.step, grid.width // camera.step
        thumbnail = Thumbnail(checked(state["camera/sketch"], size, np.uint8), camera.step)
        corners = checked(state["camera/corners"], (len(state["camera/corners"]), 2), np.float32)
        if (corners < 0).any() or (corners >= size[::-1]).any():
            raise ValueError("a corner lies outside the thumbnail")
        camera.landmarks = Landmarks(thumbnail, corners)
    while (prefix := f"atlas/{len(atlas.keyframes)}/") + "image" in state:
        atlas.keyframes.append(_keyframe(state, prefix, frame_shape, camera.step))
    return model


def _plain(grid: Grid, value: Any) -> np.ndarray:
    """A value as users would lay it out: planes of cells, and not tiles or bits."""
    array = np.asarray(value)
    if array.dtype == np.uint16:
        return grid.from_map(array).view(bool)
    return grid.untiled(array) if array.shape[2:] == (SIDE, SIDE) else array


def _fill(model: Stages, path: str, stored: np.ndarray) -> None:
    """The reverse of `_plain`. Arrays are filled in place, as stages share some."""
    grid, blank = model.scene.grid, attrgetter(path)(model)
    like = _plain(grid, blank)
    stored = checked(stored, like.shape, like.dtype)
    if not isinstance(blank, np.ndarray):
        owner, _, name = path.rpartition(".")
        setattr(attrgetter(owner)(model), name, stored.item())
    elif blank.dtype == np.uint16:
        blank[:] = grid.to_map(stored) & grid.whole
    else:
        blank[:] = stored if stored.shape == blank.shape else grid.tiled(stored)


def _read_background(state: State, grid: Grid, background: Background) -> None:
    subspace, count = background.subspace, len(state["background/use_seconds"])
    if not 1 <= count <= subspace.rank:
        raise ValueError("the number of lightings is out of range")
    lightings = checked(state["background/lightings"], (count, PLANES, *grid.cells), np.float32)
    for k, planes in enumerate(lightings):
        subspace.basis[k] = grid.tiled(planes)
    subspace.use = checked(state["background/use_seconds"], (count,), np.float32)
    subspace.weights = checked(state["background/weights"], (3, count), np.float32)
    if (fine_colour := state.get("background/fine_colour")) is not None:
        background.fine_colour = checked(fine_colour, grid.image_shape, np.int8)
    field, exposure = background.light.field, background.exposure
    if min(subspace.gains.min(), field.learnt.min(), exposure.levels.min()) <= 0:
        raise ValueError("a gain or the exposure is not positive")
    if field.votes[..., 3].min() < 0 or exposure.hidden < 0:
        raise ValueError("a vote or a share is negative")
    subspace.predict(grid.all)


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
