"""The camera's pose from frame to frame, and the part of the scene that it has seen."""

import cv2
import numpy as np

from grasta_video.separation.robust.camera import geometry
from grasta_video.separation.robust.camera.alignment import Landmarks, Thumbnail, thumbnail_step
from grasta_video.separation.robust.camera.overlay import Overlay
from grasta_video.separation.robust.layout.grid import PIXELS, Grid
from grasta_video.separation.robust.layout.observation import View
from grasta_video.separation.robust.layout.pictures import render

DEADBAND = 0.5  # pixels; a camera at rest that moves by less stays at rest
ZOOM_RANGE = 1.3  # of the canvas against the frame, either way; beyond it a new canvas is needed
_MARGIN = 0.12  # of the frame, on each side of a new canvas
_OVERHANG = 2.0  # pixels of a frame that may lie off the canvas, where nothing is found
REST_TIME = 1.0  # seconds within the deadband, after which the camera is at rest
_CROWD_PULL = 1.5  # pixels of a thumbnail by which objects pull a pose, per share that they hide
_SLIP = 0.15  # cells that a lens's distortion and resampling leave between frame and canvas
_SNAP = 0.75  # pixels; the background can learn a smaller offset
_FAR = 4.0  # pixels of a thumbnail; after a larger move, the pose is refined once more
# A swing covers this share of the frame's longer side in a second, and more than a jolt does
# between two frames. It is faster than a camera turns to follow someone.
_SWING, _JOLT = 0.4, 0.015
_LANDMARK_TIME = 0.5  # seconds between two choices of the landmarks


class Camera:
    """Brings frames onto the canvas of a grid, and results back."""

    def __init__(
        self,
        frame_shape: geometry.Shape,
        grid: Grid,
        pose: np.ndarray,
        overlay: Overlay | None = None,
    ):
        self._shape, self._grid, self.overlay = frame_shape, grid, overlay
        self.step = thumbnail_step(frame_shape)
        self.known = grid.whole.copy()  # a map of the cells that have been seen
        self.restless = 0.0  # seconds until it counts as at rest
        self.landmarks: Landmarks | None = None
        self.landmark_age = 0.0
        self.anchor = pose.copy()  # where it last moved beyond the deadband
        self._doubt = 0.0  # pixels by which the next pose may be off
        self.take(pose)

    def take(self, pose: np.ndarray) -> None:
        """Set the pose, and the view with it."""
        grid, cells = self._grid, self._grid.whole
        self.pose, self._back = pose, np.linalg.inv(pose)
        self.unmoved = grid.image_shape == self._shape and np.array_equal(pose, np.eye(3))
        if not self.unmoved:
            cells = cells & grid.to_map(geometry.covered_cells(pose, self._shape, grid.cells))
            if self.overlay is not None and self.overlay.mask is not None:
                cells &= ~grid.to_map(self.overlay.cells(pose, grid.cells))
        self.view = View.of(grid, cells)._replace(slip=0.0 if self.unmoved else _SLIP)

    def to_scene(self, frame: np.ndarray, *, extend: bool = True) -> np.ndarray:
        """The frame on the canvas. Its edge is repeated to `extend` it, which costs half as much
        again as leaving the rest black."""
        if self.unmoved:
            return frame
        border = cv2.BORDER_REPLICATE if extend else cv2.BORDER_CONSTANT
        return geometry.warped(frame, self.pose, self._grid.image_shape, border=border)

    def to_frame(self, image: np.ndarray) -> np.ndarray:
        if self.unmoved:
            return image
        image = geometry.warped(image, self._back, self._shape)
        return image if self.overlay is None else self.overlay.draw(image)

    def mask_to_frame(self, mask: np.ndarray) -> np.ndarray:
        if self.unmoved:
            return mask
        moved, (x, y, width, height) = np.zeros(self._shape[:2], np.uint8), cv2.boundingRect(mask)
        box = geometry.footprint(self._back @ geometry.shift(x - 1, y - 1), (height + 2, width + 2))
        left, top = box.min(axis=0).clip(0, max(self._shape)).astype(int)
        right, bottom = (box.max(axis=0) + 2).clip(0, max(self._shape)).astype(int)
        if width and (part := moved[top:bottom, left:right]).size:  # the rest stays empty
            pose, size = geometry.shift(-left, -top) @ self._back, part.shape
            part[:] = geometry.warped(mask, pose, size, cv2.INTER_NEAREST, cv2.BORDER_CONSTANT)
        return moved

    def locate(self, frame: Thumbnail, expected: np.ndarray, *, search: bool) -> np.ndarray | None:
        """The frame's pose against the expected picture, or None if the scene does not show."""
        if self.landmarks is None or self.landmark_age > _LANDMARK_TIME:
            thumbnail = Thumbnail.of(render(self._grid, expected), self.step)
            known = self._grid.from_map(self.known | self.view.cells)
            self.landmarks, self.landmark_age = Landmarks.of(thumbnail, known), 0.0
        pose = self.landmarks.follow(frame, self.pose)
        if pose is None:
            pose = self.landmarks.follow(frame, self.landmarks.jump(frame, self.pose))
        if pose is None:
            return self.landmarks.search(frame) if search else None
        if (moved := geometry.distance(pose, self.pose, self._shape)) > _FAR * self.step:
            closer = self.landmarks.follow(frame, pose)  # where the patches are not distorted
            return pose if closer is None else closer
        if moved > DEADBAND and not self.restless:  # leaving rest takes a second opinion
            return pose if self.landmarks.confirms(frame, pose, self.pose) else self.pose
        return pose

    def swings(self, pose: np.ndarray, seconds: float) -> bool:
        """Whether it moves so fast, to have this pose after some seconds, that the frame blurs."""
        way = geometry.distance(pose, self.pose, self._shape) / max(self._shape[:2])
        return way > max(_SWING * seconds, _JOLT)

    def move(self, pose: np.ndarray, frame: np.ndarray, thumbnail: Thumbnail) -> bool:
        """Take a pose that was found. Returns whether that moved the view."""
        if geometry.distance(pose, self.anchor, self._shape) > DEADBAND + self._doubt:
            self.overlay = self.overlay or Overlay(frame.copy())
            self.overlay.compare(thumbnail, np.linalg.inv(self.anchor) @ pose)
            self.anchor, self.restless = pose, REST_TIME
        if self.restless <= 0:
            return False
        whole = geometry.whole_shift(pose, self._shape)
        if geometry.distance(pose, whole, self._shape) < DEADBAND / 2:
            pose = whole  # which blurs nothing
        self.take(pose)
        return True

    def wait(self, seconds: float, hidden: float) -> None:
        """Let time pass, with objects over this share of the view.

        A camera that comes to rest is put on whole pixels, if it is near them.
        """
        self._doubt = _CROWD_PULL * hidden * self.step
        if 0 < self.restless <= seconds:
            whole = geometry.whole_shift(self.pose, self._shape)
            if geometry.distance(self.pose, whole, self._shape) < _SNAP + self._doubt:
                self.take(whole)
        self.restless = max(self.restless - seconds, 0.0)
        self.landmark_age += seconds

    def fits(self) -> bool:
        """Whether the canvas holds the frame, at about the frame's own size."""
        if self.unmoved:
            return True
        corners = geometry.footprint(self.pose, self._shape)
        last = self._grid.width - 1, self._grid.height - 1
        beyond = max(-corners.min(), (corners - last).max())
        scale = geometry.magnification(self.pose, self._shape)
        return beyond <= _OVERHANG and 1 / ZOOM_RANGE < scale < ZOOM_RANGE


def canvas_around(pose: np.ndarray, shape: geometry.Shape) -> tuple[geometry.Shape, np.ndarray]:
    """The shape of a canvas with the frame in its middle, and the move from the old canvas to it.

    Where it can be, the move is a shift by whole cells, which blurs nothing.
    """
    top, left = (-(-round(_MARGIN * side) // (PIXELS // 2)) * PIXELS // 2 for side in shape[:2])
    whole = geometry.whole_shift(pose, shape)
    whole[:2, 2] -= whole[:2, 2] % 2
    if geometry.distance(pose, whole, shape) < _MARGIN / 3 * min(shape[:2]):
        pose = whole
    larger = shape[0] + 2 * top, shape[1] + 2 * left, *shape[2:]
    return larger, geometry.shift(left, top) @ np.linalg.inv(pose)
