"""The training frames as pictures on one canvas."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from grasta_video.separation.robust.camera import geometry
from grasta_video.separation.robust.camera.alignment import Landmarks, Thumbnail, thumbnail_step
from grasta_video.separation.robust.camera.camera import DEADBAND, ZOOM_RANGE, Camera
from grasta_video.separation.robust.camera.lost_signal import is_black, is_lit
from grasta_video.separation.robust.camera.overlay import Overlay
from grasta_video.separation.robust.camera.rest import at_rest
from grasta_video.separation.robust.layout.grid import Grid, levels
from grasta_video.separation.robust.layout.observation import Observation, View
from grasta_video.separation.robust.layout.pictures import reduce, render
from grasta_video.separation.robust.training.store import PictureStore, StoredPicture
from grasta_video.sources.pixels import Pixels

_MOVING = 0.2  # share of the frames that must have moved for the camera to count as moving
_REACH = 0.3  # of the first frame, on each side, that the canvas may add to it
_SPARE = 0.03  # of the frame, added around all that the frames show
_SMALL = 2.0  # pixels of a thumbnail, within which a patch is found from where it was
_STAYED = 0.7  # pixels of a thumbnail; a crowd can pull a pose this far
_COMPARED = 20  # frames in which an overlay is looked for
_SEARCHES = 4  # that may fail before no more are tried


class TrainingSet(NamedTuple):
    grid: Grid
    poses: list[np.ndarray]  # of each picture, or of the first alone if the camera is at rest
    pictures: list[StoredPicture]
    views: list[View]
    numbers: list[int]  # of the frames that were kept; the others show another view
    overlay: Overlay | None = None


def collect(frames: Iterable[Pixels], shape: geometry.Shape, store: PictureStore) -> TrainingSet:
    """Read the frames once, and align them with the first. Black ones are left out."""
    grid = Grid(shape)
    picture, pictures, black, lit = grid.new_picture(), {}, [], False
    for number, frame in enumerate(frames):
        pictures[number] = store.add(reduce(grid, frame, grid.all, picture))
        if is_black(frame):
            black.append(number)
        lit = lit or is_lit(frame)
    numbers = sorted(pictures.keys() - (black if lit else []))
    training = _aligned(grid, [pictures.pop(number) for number in numbers], store)
    return training._replace(numbers=[numbers[i] for i in training.numbers])


def _aligned(grid: Grid, pictures: list[StoredPicture], store: PictureStore) -> TrainingSet:
    poses, shape, still = _poses(grid, pictures), grid.image_shape, np.eye(3)
    moved = sum(pose is not None and pose is not poses[0] for pose in poses)
    if moved < _MOVING * len(poses):  # then a frame with no pose is blocked, or in other light
        numbers = [i for i, pose in enumerate(poses) if pose is None or pose is poses[0]]
        views = [View.of(grid, grid.whole)] * len(numbers)
        return TrainingSet(grid, [still], [pictures[i] for i in numbers], views, numbers)
    near = {i: pose for i, pose in enumerate(poses) if pose is not None and _is_near(pose, shape)}
    canvas, move = _canvas(list(near.values()), shape)
    overlay = Overlay(render(grid, levels(pictures[0][:])))
    for number, pose in list(near.items())[:: -(-len(near) // _COMPARED)]:
        overlay.compare(_thumbnail(grid, pictures[number]), pose)
    training = TrainingSet(
        canvas, [move @ pose for pose in near.values()], [], [], list(near), overlay
    )
    for number, pose in near.items():
        camera = Camera(shape, canvas, move @ pose, overlay)
        image = camera.to_scene(render(grid, levels(pictures[number][:])))
        picture = reduce(canvas, image, canvas.all, canvas.new_picture())
        training.pictures.append(store.add(picture))
        training.views.append(camera.view)
    return training


def _poses(grid: Grid, pictures: list[StoredPicture]) -> list[np.ndarray | None]:
    """Each picture's pose on the first, or None. Those at rest share the first's very array."""
    shape, still, view = grid.image_shape, np.eye(3), View.of(grid, grid.whole)
    first, quiet = levels(pictures[0][:]), np.ones(grid.count, np.float32)
    step, no_noise = thumbnail_step(shape), grid.new_planes(1)
    landmarks, guess, failures = None, still, 0
    last = None  # the thumbnail of the last picture that had a pose
    poses: list[np.ndarray | None] = [still]
    for picture in map(np.asarray, pictures[1:]):
        # Waves and people cannot yet be told from the scene, so any tile may be hidden.
        seen = Observation(picture, first, no_noise, grid.all, view)
        if at_rest(seen, quiet, blank=True, hidden=1):
            poses.append(still)
            continue
        landmarks = landmarks or Landmarks.of(_thumbnail(grid, pictures[0]))
        thumbnail = _thumbnail(grid, picture)
        pose = landmarks.follow(thumbnail, guess)
        if pose is None and guess is not still:
            pose = landmarks.follow(thumbnail, still)
        if pose is None and last is not None:  # the last picture may have more in common with it
            further = Landmarks.of(last).follow(thumbnail, still)
            pose = None if further is None else guess @ further
        if pose is None and failures < _SEARCHES:
            pose = landmarks.search(thumbnail)
            failures += pose is None
        if pose is not None:  # once more from close by, where the patches are not distorted
            # A small move must prove itself against rest, or one gust would move all later poses.
            small = geometry.distance(pose, still, shape) < _SMALL * step
            closer, last = landmarks.follow(thumbnail, still if small else pose), thumbnail
            pose = pose if closer is None else closer
            stayed = geometry.distance(pose, still, shape) < max(2 * DEADBAND, _STAYED * step)
            guess = pose = still if stayed else pose
        poses.append(pose)
    return poses


def _thumbnail(grid: Grid, picture: StoredPicture) -> Thumbnail:
    """Where its pixels are whole cells, it is made of their brightness, with no image between."""
    if (step := thumbnail_step(grid.image_shape)) % 2:
        return Thumbnail.of(render(grid, levels(picture[:])), step)
    cells = grid.untiled(picture[:, :1])[0, : grid.height // 2, : grid.width // 2]
    return Thumbnail(Thumbnail.of(cells.view(np.uint8) ^ 128, step // 2).small, step)


def _is_near(pose: np.ndarray, shape: geometry.Shape) -> bool:
    away = abs(geometry.whole_shift(pose, shape)[:2, 2] / shape[1::-1]).max()
    return 1 / ZOOM_RANGE < geometry.magnification(pose, shape) < ZOOM_RANGE and away < _REACH


def _canvas(poses: list[np.ndarray], shape: geometry.Shape) -> tuple[Grid, np.ndarray]:
    """A grid that holds the frames at their usual size, and the first frame's pose on it."""
    scales = [geometry.magnification(pose, shape) for pose in poses]
    scale = float(np.sqrt(min(scales) * max(scales)))
    resize = geometry.zoom(1 / scale if abs(scale - 1) > 0.03 else 1)
    corners = np.vstack([geometry.footprint(resize @ pose, shape) for pose in poses])
    size = np.array(shape[1::-1])
    low = np.floor(np.maximum(corners.min(axis=0) - _SPARE * size, -_REACH * size))
    high = np.ceil(np.minimum(corners.max(axis=0) + _SPARE * size, (1 + _REACH) * size))
    width, height = (high - low + 1).astype(int).tolist()
    return Grid((height, width, *shape[2:])), geometry.shift(*-low) @ resize
