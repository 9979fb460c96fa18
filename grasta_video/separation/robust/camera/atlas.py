"""The parts of the scene that the camera has left, within a bound on memory."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from grasta_video.separation.robust.camera import geometry
from grasta_video.separation.robust.camera.alignment import Landmarks, Thumbnail
from grasta_video.separation.robust.layout.grid import enlarged

_MOST_BYTES = 100_000_000  # past either bound the oldest keyframe is dropped
_MOST_KEYFRAMES = 24
_SEARCHED = 3  # keyframes that one search tries
_NOISE_STEP = 0.25  # grey levels in a unit of a keyframe's noise
_SCALES = 0.3, 2.0  # magnifications of a keyframe that are still worth painting
_OUTDATED = 0.95  # share of a keyframe that newer ones must cover for it to be dropped


@dataclass
class Keyframe:
    """What is known of one canvas."""

    image: np.ndarray  # the background
    noise: np.ndarray  # uint8 (rows, columns, kinds), for its cells
    known: np.ndarray  # uint8 (rows, columns): 1 in the cells that have been seen
    step: int  # of its thumbnail
    pose: np.ndarray  # to the canvas of the newest keyframe of its place
    place: int = 0  # keyframes of one place show one connected scene

    @classmethod
    def of(cls, image: np.ndarray, noise: np.ndarray, known: np.ndarray, step: int) -> "Keyframe":
        """`noise` is float32 (kinds, rows, columns)."""
        stored = cv2.convertScaleAbs(cv2.merge(list(noise)), alpha=1 / _NOISE_STEP)
        return cls(image, stored, known, step, np.eye(3))

    @property
    def noise_planes(self) -> np.ndarray:
        return self.noise.transpose(2, 0, 1) * np.float32(_NOISE_STEP)

    @cached_property
    def landmarks(self) -> Landmarks:
        return Landmarks.of(Thumbnail.of(self.image, self.step), self.known)


class Atlas:
    """Keyframes, oldest first. The scene in use belongs to `place`."""

    def __init__(self) -> None:
        self.keyframes: list[Keyframe] = []
        self.place = 0
        self.searches = 0

    def file(self, keyframe: Keyframe) -> None:
        """Keep a keyframe of the canvas in use."""
        keyframe.place = self.place
        kept = self.keyframes = [old for old in self.keyframes if not _outdated(old, keyframe)]
        while kept and (len(kept) >= _MOST_KEYFRAMES or _size([*kept, keyframe]) > _MOST_BYTES):
            del kept[0]
        kept.append(keyframe)

    def recognise(self, frame: Thumbnail) -> tuple[int, np.ndarray] | None:
        """The place that a frame shows, and its pose there. Each call tries the likeliest few."""
        self.searches += 1
        ranked = sorted(self.keyframes, key=lambda one: -_likeness(one.landmarks.thumbnail, frame))
        turn = ranked[self.searches % len(ranked) :][:1] if len(ranked) > _SEARCHED else []
        for keyframe in ranked[:_SEARCHED] + turn:
            if (pose := keyframe.landmarks.search(frame)) is not None:
                return keyframe.place, keyframe.pose @ pose
        return None

    def new_place(self) -> int:
        return 1 + max([self.place, *(keyframe.place for keyframe in self.keyframes)])

    def paint(self, place: int, move: np.ndarray, blank: Keyframe) -> Keyframe:
        """Go to a new canvas, to which `move` leads, and paint the place onto `blank`."""
        self.place = place
        for keyframe in self.keyframes:
            if keyframe.place == place:
                pose = keyframe.pose = move @ keyframe.pose
                pose /= np.cbrt(np.linalg.det(pose)) if pose[2, :2].any() else pose[2, 2]
                if _SCALES[0] < geometry.magnification(pose, keyframe.image.shape) < _SCALES[1]:
                    _paint(keyframe, blank)
        return blank


def _paint(keyframe: Keyframe, canvas: Keyframe) -> None:
    cells, size = geometry.rescaled(keyframe.pose, 0.5), canvas.known.shape
    known = geometry.warped(keyframe.known * np.uint8(255), cells, size, border=cv2.BORDER_CONSTANT)
    known = (known > 250).view(np.uint8)
    if known.any():
        image = geometry.warped(keyframe.image, keyframe.pose, canvas.image.shape)
        cv2.copyTo(image, enlarged(known, image.shape), canvas.image)
        cv2.copyTo(geometry.warped(keyframe.noise, cells, size), known, canvas.noise)
        canvas.known |= known


def _size(keyframes: list[Keyframe]) -> int:
    return sum(one.image.size + one.noise.size + one.known.size for one in keyframes)


def _outdated(old: Keyframe, new: Keyframe) -> bool:
    """Whether `new` shows nearly all that `old` does, and as closely."""
    if old.place != new.place or geometry.magnification(old.pose, old.image.shape) < 0.7:
        return False
    back, size = geometry.rescaled(np.linalg.inv(old.pose), 0.5), old.known.shape
    again = geometry.warped(new.known, back, size, cv2.INTER_NEAREST, cv2.BORDER_CONSTANT)
    return cv2.countNonZero(again & old.known) >= _OUTDATED * cv2.countNonZero(old.known)


def _likeness(keyframe: Thumbnail, frame: Thumbnail) -> float:
    """The best correlation of the middle of the frame with a keyframe, both made very small."""
    factor = 80 / max(frame.small.shape)
    whole, part = (
        cv2.resize(cv2.absdiff(one.even, 128), None, None, factor, factor, cv2.INTER_AREA)  # type: ignore[call-overload]
        for one in (keyframe, frame)
    )
    rows, columns = part.shape
    middle = part[rows // 4 : rows - rows // 4, columns // 4 : columns - columns // 4]
    return float(cv2.matchTemplate(whole, middle, cv2.TM_CCOEFF_NORMED).max())
