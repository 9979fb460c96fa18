"""Makes and compares poses, and warps images by them."""

import cv2
import numpy as np

Shape = tuple[int, ...]  # height, width and perhaps channels
_RIM = 1.5  # cells along a frame's edge that do not count: many cameras give a dark line there


def shift(x: float, y: float) -> np.ndarray:
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1.0]])


def zoom(factor: float) -> np.ndarray:
    """From the pixels of an image to those of the same image `factor` times as large."""
    return shift((factor - 1) / 2, (factor - 1) / 2) @ np.diag([factor, factor, 1])


def rescaled(pose: np.ndarray, factor: float) -> np.ndarray:
    """The same pose between images that are both `factor` times as large."""
    return zoom(factor) @ pose @ zoom(1 / factor)


def mapped(pose: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(count, 2) points under a pose."""
    return cv2.perspectiveTransform(points[None], pose)[0] if len(points) else points


def footprint(pose: np.ndarray, shape: Shape) -> np.ndarray:
    """Where the four corner pixels of an image go."""
    right, bottom = shape[1] - 1, shape[0] - 1
    return mapped(pose, np.array([[0, 0], [right, 0], [right, bottom], [0, bottom]], float))


def distance(first: np.ndarray, second: np.ndarray, shape: Shape) -> float:
    """The most that two poses disagree about a corner, in pixels."""
    return float(abs(footprint(first, shape) - footprint(second, shape)).max())


def magnification(pose: np.ndarray, shape: Shape) -> float:
    """The canvas's pixels for one of the frame. Zero if the pose folds or mirrors the frame."""
    corners = footprint(pose, shape).astype(np.float32)
    area = cv2.contourArea(corners, oriented=True) * cv2.isContourConvex(corners)
    return float(np.sqrt(max(area, 0) / max((shape[0] - 1) * (shape[1] - 1), 1)))


def whole_shift(pose: np.ndarray, shape: Shape) -> np.ndarray:
    """The shift by whole pixels that moves the image's middle as the pose does."""
    middle = np.array([[shape[1] - 1, shape[0] - 1]]) / 2
    return shift(*(mapped(pose, middle) - middle)[0].round())


def warped(
    image: np.ndarray,
    pose: np.ndarray,
    shape: Shape,
    blend: int = cv2.INTER_LINEAR,
    border: int = cv2.BORDER_REPLICATE,
) -> np.ndarray:
    """The image under a pose, on a canvas of this shape."""
    size = shape[1], shape[0]
    x, y = int(pose[0, 2]), int(pose[1, 2])
    part = image[max(-y, 0) : max(shape[0] - y, 0), max(-x, 0) : max(shape[1] - x, 0)]
    if part.size and np.array_equal(pose, shift(x, y)):  # a copy, at a fifth of the cost
        top, left = max(y, 0), max(x, 0)
        bottom, right = shape[0] - top - part.shape[0], shape[1] - left - part.shape[1]
        return cv2.copyMakeBorder(part, top, bottom, left, right, border)
    if pose[2, :2].any():
        return cv2.warpPerspective(image, pose, size, flags=blend, borderMode=border)
    return cv2.warpAffine(image, pose[:2] / pose[2, 2], size, flags=blend, borderMode=border)


def covered_cells(pose: np.ndarray, shape: Shape, cells: Shape) -> np.ndarray:
    """uint8 of shape `cells`: 1 in the canvas's cells that an image of `shape` covers."""
    corners = mapped(zoom(0.5), footprint(pose, shape))
    inwards = corners.mean(axis=0) - corners
    corners = (corners + _RIM * np.sign(inwards)).clip(-1e5, 1e5)
    marks = np.zeros(cells, np.uint8)
    return cv2.fillConvexPoly(marks, (corners * 16).round().astype(np.int32), (1,), shift=4)
