"""What is fixed to the frame while the camera moves: a burnt-in caption, or black bars.

It is known by edges that have never changed, though the camera's moves should have changed them.
"""

import cv2
import numpy as np

from grasta_video.separation.robust.camera import geometry
from grasta_video.separation.robust.camera.alignment import Thumbnail, thumbnail_step

_UNCHANGED = 24  # grey levels, which leaves room for compression along sharp edges
_EDGE = 60  # grey levels
_MOVES = 4  # that an edge must have withstood
_BAR = 20  # grey levels; a row or column that is darker than this may be part of a bar
_SQUARE = np.ones((3, 3), np.uint8)


class Overlay:
    """Compares frames with the `first` one that it is given, in thumbnails."""

    def __init__(self, first: np.ndarray):
        self.first, self._thumbnail = first, Thumbnail.of(first, thumbnail_step(first.shape))
        small = self._thumbnail.small
        self.withstood = np.zeros(small.shape, np.uint8)  # moves, less the changes
        self.mask: np.ndarray | None = None  # of a thumbnail, if there is an overlay
        self._edges = cv2.morphologyEx(small, cv2.MORPH_GRADIENT, _SQUARE) > _EDGE

    def compare(self, frame: Thumbnail, move: np.ndarray) -> None:
        """Take a frame, and the camera's `move` in pixels since an earlier one."""
        small = self._thumbnail.small
        changed = cv2.absdiff(frame.small, small) > _UNCHANGED
        changed |= cv2.morphologyEx(frame.small, cv2.MORPH_GRADIENT, _SQUARE) < _EDGE // 2
        moved = geometry.warped(small, geometry.rescaled(move, 1 / frame.step), small.shape)
        due = cv2.dilate(cv2.absdiff(moved, small), _SQUARE) > _EDGE  # on both sides of an edge
        self.withstood += self._edges & due & (self.withstood < 4 * _MOVES)
        cv2.subtract(self.withstood, changed * np.uint8(_MOVES), self.withstood)
        self.find()

    def find(self) -> None:
        """Bring `mask` up to date."""
        fixed = (self.withstood > _MOVES) * np.uint8(255)
        if fixed.any():
            fixed *= cv2.blur(fixed, (7, 7)) > 30  # less than a line of pixels is chance
        if not fixed.any():
            self.mask = None
            return
        self.mask = cv2.dilate(fixed, _SQUARE, iterations=2)
        dark = self._thumbnail.small < _BAR
        for turns in range(4):  # a bar lies along each side in turn
            width = int(np.rot90(dark, turns).all(axis=1).argmin())
            if width and np.rot90(fixed, turns)[width - 1 : width + 1].any(axis=0).mean() > 0.5:
                np.rot90(self.mask, turns)[: width + 1] = 255

    def cells(self, pose: np.ndarray, shape: geometry.Shape) -> np.ndarray:
        """The cells of a canvas that the overlay touches, for a frame with this pose."""
        assert self.mask is not None
        move = geometry.zoom(0.5) @ pose @ geometry.zoom(self._thumbnail.step)
        return geometry.warped(self.mask, move, shape)

    def draw(self, image: np.ndarray) -> np.ndarray:
        """Put the overlay on an image of the frame's size."""
        if self.mask is None:
            return image
        mask = geometry.warped(self.mask, geometry.zoom(self._thumbnail.step), image.shape, 0)
        return cv2.copyTo(self.first, mask, image)
