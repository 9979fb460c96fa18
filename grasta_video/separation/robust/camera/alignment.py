"""Finds the pose of a frame against a picture of the scene, by following corners."""

import math
from functools import cached_property

import cv2
import numpy as np

from grasta_video.separation.robust.camera import geometry
from grasta_video.separation.robust.camera.patches import evened, pyramid, track
from grasta_video.sources.pixels import in_grey

_PIXELS = 140_000  # of a thumbnail, at most; a pose rests on many points, so it needs no more
_CORNERS = 200
_EDGE = 7  # pixels of a thumbnail, along the edge of what is known, that offer no corner
_ALIKE = 0.6  # correlation of two patches, above which one is taken to have found the other
_NEAR = 1.5  # pixels of a thumbnail, within which a point agrees with a pose
_LEAST_POINTS = 10
_LEAST_SHARE = 0.12  # of the corners in view, that must agree
_LEAST_SPREAD = 0.08  # share of the frame that they must span; an object's own motion spans less
_PRECISE = 0.25  # pixels of a thumbnail; a pose that misses by less needs no more freedom
_BETTER = 0.9  # share of its cost that a new pose must come down to: leaves move no camera
_RICHER = 0.7  # a pose with more freedom must bring the points' cost down to this share


class Thumbnail:
    """An image made small and grey."""

    def __init__(self, small: np.ndarray, step: int):
        self.small, self.step = small, step

    @classmethod
    def of(cls, image: np.ndarray, step: int) -> "Thumbnail":
        """`step` pixels of the image make one of the thumbnail."""
        grey = in_grey(image)
        grey, left = grey[: len(grey) // step * step, : grey.shape[1] // step * step], step
        while left > 1:  # OpenCV halves an image ten times as fast as it quarters one
            factor = left if left % 2 else 2
            grey = cv2.resize(grey, None, None, 1 / factor, 1 / factor, cv2.INTER_AREA)
            left //= factor
        return cls(grey, step)

    @cached_property
    def even(self) -> np.ndarray:
        return evened(self.small)

    @cached_property
    def edges(self) -> np.ndarray:
        return _edges(self.small)

    @cached_property
    def features(self) -> tuple[np.ndarray, np.ndarray | None]:
        """SIFT's points and their descriptions."""
        points, descriptions = cv2.SIFT.create(600).detectAndCompute(self.even, None)
        return np.array([point.pt for point in points], np.float32), descriptions


def _edges(grey: np.ndarray) -> np.ndarray:
    return cv2.Laplacian(cv2.GaussianBlur(grey, (5, 5), 0), cv2.CV_32F, ksize=5)


def thumbnail_step(shape: geometry.Shape) -> int:
    return min(math.ceil(math.sqrt(shape[0] * shape[1] / _PIXELS)), *shape[:2])


class Landmarks:
    """A thumbnail of the scene, and the corners in it that can be followed."""

    def __init__(self, thumbnail: Thumbnail, corners: np.ndarray):
        self.thumbnail, self.corners = thumbnail, corners
        self._pyramid = pyramid(thumbnail.small)

    @classmethod
    def of(cls, thumbnail: Thumbnail, known_cells: np.ndarray | None = None) -> "Landmarks":
        small, allowed = thumbnail.even, None
        if known_cells is not None:
            known = geometry.warped(known_cells, geometry.zoom(2 / thumbnail.step), small.shape)
            allowed = cv2.erode(known, np.ones((_EDGE,) * 2, np.uint8))
        apart = 0.6 * math.sqrt(small.size / _CORNERS)
        found = cv2.goodFeaturesToTrack(small, _CORNERS, 0.05, apart, mask=allowed, blockSize=7)
        corners = np.empty((0, 2), np.float32) if found is None else found.reshape(-1, 2)
        return cls(thumbnail, corners)

    def follow(self, frame: Thumbnail, guess: np.ndarray) -> np.ndarray | None:
        """The frame's pose, if it is near `guess` and enough of the scene shows."""
        step = self.thumbnail.step
        pose = geometry.rescaled(guess, 1 / step)
        back = np.linalg.inv(pose)
        places = geometry.mapped(back, self.corners)
        inside = ((places > 3) & (places < np.array(frame.small.shape[::-1]) - 4)).all(axis=1)
        corners = self.corners[inside]
        if len(corners) < _LEAST_POINTS:
            return None
        found, likeness = track(self._pyramid, pyramid(self._moved(frame, guess)), corners)
        good = likeness > _ALIKE
        least = max(_LEAST_POINTS, _LEAST_SHARE * len(corners))
        points, corners = geometry.mapped(back, found[good]), corners[good]
        fitted = _fit(points, corners, least, frame.small.size)
        if fitted is None:
            return None
        new, old = _misses(fitted, points, corners), _misses(pose, points, corners)
        # Waves or a lorry may outvote the scene, but where it has stayed it is still to be seen.
        stayed = _convincing(points[(old < _NEAR / 2) & (new >= _NEAR)], least, frame.small.size)
        better = new.sum() < _BETTER * old.sum() and not stayed
        return geometry.rescaled(fitted, step) if better else guess

    def confirms(self, frame: Thumbnail, pose: np.ndarray, old: np.ndarray) -> bool:
        """Whether a pose lays the frame's edges on the scene's clearly better than `old` does.

        Strong edges count most here, whereas a corner in faint noise has a full vote in `follow`.
        """
        return 1 - self._likeness(frame, pose) < _BETTER * (1 - self._likeness(frame, old))

    def _likeness(self, frame: Thumbnail, pose: np.ndarray) -> float:
        known, seen = self.thumbnail.edges, _edges(self._moved(frame, pose))
        return float(np.vdot(known, seen) / (cv2.norm(known) * cv2.norm(seen) + 1))

    def _moved(self, frame: Thumbnail, pose: np.ndarray) -> np.ndarray:
        own = self.thumbnail
        return geometry.warped(frame.small, geometry.rescaled(pose, 1 / own.step), own.small.shape)

    def jump(self, frame: Thumbnail, pose: np.ndarray) -> np.ndarray:
        """A pose shifted to where phase correlation puts the frame, for a guess after a jolt."""
        step, own = self.thumbnail.step, self._pyramid[1].astype(np.float32)
        seen = pyramid(self._moved(frame, pose))[1]
        (x, y), _ = cv2.phaseCorrelate(seen - own.mean(), own - own.mean())
        return geometry.shift(2 * step * x, 2 * step * y) @ pose if math.isfinite(x + y) else pose

    def search(self, frame: Thumbnail) -> np.ndarray | None:
        """The frame's pose wherever it is, at any zoom and roll. Takes tens of milliseconds."""
        (points, descriptions), (own, own_descriptions) = frame.features, self.thumbnail.features
        if descriptions is None or own_descriptions is None or len(own) < _LEAST_POINTS:
            return None
        pairs = cv2.BFMatcher().knnMatch(descriptions, own_descriptions, k=2)
        matches = [best for best, second in pairs if best.distance < 0.8 * second.distance]
        if len(matches) < _LEAST_POINTS:
            return None
        points, own = points[[m.queryIdx for m in matches]], own[[m.trainIdx for m in matches]]
        rough, agree = cv2.estimateAffinePartial2D(points, own, ransacReprojThreshold=3 * _NEAR)
        if rough is None or agree.sum() < 0.7 * _LEAST_POINTS or np.linalg.det(rough[:, :2]) < 0.01:
            return None
        return self.follow(frame, geometry.rescaled(np.vstack([rough, [0, 0, 1]]), frame.step))


def _fit(points: np.ndarray, targets: np.ndarray, least: float, area: int) -> np.ndarray | None:
    """A shift, zoom and roll that takes most points to their targets; a homography if it pays."""
    if len(points) < least:
        return None
    points = points.astype(np.float32)
    similar, _ = cv2.estimateAffinePartial2D(points, targets, None, cv2.RANSAC, _NEAR, 300)
    if similar is None:
        return None
    pose = np.vstack([similar, [0, 0, 1]])
    misses = _misses(pose, points, targets)
    if (misses < _NEAR).sum() >= 2 * _LEAST_POINTS and misses.mean() > _PRECISE:
        close = _misses(pose, points, targets, 3 * _NEAR) < 3 * _NEAR
        full = cv2.findHomography(points[close], targets[close], cv2.RHO, _NEAR, maxIters=30)[0]
        fewer = misses if full is None else _misses(full, points, targets)
        if fewer.sum() < _RICHER * misses.sum():
            pose, misses = full, fewer
    convincing = _convincing(points[misses < _NEAR], least, area)
    return pose if convincing and abs(np.linalg.det(pose)) > 1e-3 else None


def _convincing(points: np.ndarray, least: float, area: int) -> bool:
    """Whether the points that agree on a pose are many, and spread over a frame of this area."""
    if len(points) < least:
        return False
    return cv2.contourArea(cv2.convexHull(points.astype(np.float32))) >= _LEAST_SPREAD * area


def _misses(
    pose: np.ndarray, points: np.ndarray, targets: np.ndarray, most: float = _NEAR
) -> np.ndarray:
    return np.minimum(np.hypot(*(geometry.mapped(pose, points) - targets).T), most)
