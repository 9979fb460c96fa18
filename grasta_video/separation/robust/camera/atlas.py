"""The parts of the scene that the camera has left, within a bound on memory."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from grasta_video.separation.robust.camera import geometry
from grasta_video.separation.robust.camera.alignment import Landmarks, Sketch

_MOST_BYTES = 100_000_000  # past either bound the oldest page is dropped
_MOST_PAGES = 24
_SEARCHED = 3  # pages that one search tries
_NOISE_STEP = 0.25  # grey levels in a unit of a page's noise
_SCALES = 0.3, 2.0  # magnifications of a page that are still worth painting
_OUTDATED = 0.95  # share of a page that newer ones must cover for it to be dropped


@dataclass
class Page:
    """What is known of one canvas."""

    image: np.ndarray  # the background
    noise: np.ndarray  # uint8 (rows, columns, kinds), for its cells
    known: np.ndarray  # uint8 (rows, columns): 1 in the cells that have been seen
    step: int  # of its sketch
    pose: np.ndarray  # to the canvas of the newest page of its place
    place: int = 0  # pages of one place show one connected scene

    @classmethod
    def of(cls, image: np.ndarray, noise: np.ndarray, known: np.ndarray, step: int) -> "Page":
        """`noise` is float32 (kinds, rows, columns)."""
        stored = cv2.convertScaleAbs(cv2.merge(list(noise)), alpha=1 / _NOISE_STEP)
        return cls(image, stored, known, step, np.eye(3))

    @property
    def noise_planes(self) -> np.ndarray:
        return self.noise.transpose(2, 0, 1) * np.float32(_NOISE_STEP)

    @cached_property
    def landmarks(self) -> Landmarks:
        return Landmarks.of(Sketch.of(self.image, self.step), self.known)


class Atlas:
    """Pages, oldest first. The scene in use belongs to `place`."""

    def __init__(self) -> None:
        self.pages: list[Page] = []
        self.place = 0
        self.searches = 0

    def file(self, page: Page) -> None:
        """Keep a page of the canvas in use."""
        page.place = self.place
        self.pages = [old for old in self.pages if not _outdated(old, page)] + [page]
        while len(self.pages) > 1 and (len(self.pages) > _MOST_PAGES or self._size() > _MOST_BYTES):
            del self.pages[0]

    def recognise(self, frame: Sketch) -> tuple[int, np.ndarray] | None:
        """The place that a frame shows, and its pose there. Each call tries the likeliest pages."""
        self.searches += 1
        ranked = sorted(self.pages, key=lambda page: -_likeness(page.landmarks.sketch, frame))
        turn = ranked[self.searches % len(ranked) :][:1] if len(ranked) > _SEARCHED else []
        for page in ranked[:_SEARCHED] + turn:
            if (pose := page.landmarks.search(frame)) is not None:
                return page.place, page.pose @ pose
        return None

    def new_place(self) -> int:
        return 1 + max([self.place, *(page.place for page in self.pages)])

    def paint(self, place: int, move: np.ndarray, blank: Page) -> Page:
        """Go to a new canvas, to which `move` leads, and paint the place's pages onto `blank`."""
        self.place = place
        for page in self.pages:
            if page.place != place:
                continue
            page.pose = move @ page.pose
            page.pose /= (
                np.cbrt(np.linalg.det(page.pose)) if page.pose[2, :2].any() else page.pose[2, 2]
            )
            if not _SCALES[0] < geometry.magnification(page.pose, page.image.shape) < _SCALES[1]:
                continue
            cells, size = geometry.rescaled(page.pose, 0.5), blank.known.shape
            known = geometry.warped(
                page.known * np.uint8(255), cells, size, border=cv2.BORDER_CONSTANT
            )
            known = (known > 250).view(np.uint8)
            if known.any():
                height, width = blank.image.shape[:2]
                pixels = cv2.resize(known, None, fx=2, fy=2, interpolation=cv2.INTER_NEAREST)
                image = geometry.warped(page.image, page.pose, blank.image.shape)
                cv2.copyTo(image, pixels[:height, :width], blank.image)
                cv2.copyTo(geometry.warped(page.noise, cells, size), known, blank.noise)
                blank.known |= known
        return blank

    def _size(self) -> int:
        return sum(page.image.size + page.noise.size + page.known.size for page in self.pages)


def _outdated(old: Page, new: Page) -> bool:
    """Whether `new` shows nearly all that `old` does, and as closely."""
    if old.place != new.place or geometry.magnification(old.pose, old.image.shape) < 0.7:
        return False
    back = geometry.rescaled(np.linalg.inv(old.pose), 0.5)
    again = geometry.warped(
        new.known, back, old.known.shape, cv2.INTER_NEAREST, cv2.BORDER_CONSTANT
    )
    return cv2.countNonZero(again & old.known) >= _OUTDATED * cv2.countNonZero(old.known)


def _likeness(page: Sketch, frame: Sketch) -> float:
    """The best correlation of the middle of the frame with a page, both made very small."""
    factor = 80 / max(frame.small.shape)
    whole, part = (
        cv2.resize(cv2.absdiff(one.even, 128), None, None, factor, factor, cv2.INTER_AREA)  # type: ignore[call-overload]
        for one in (page, frame)
    )
    rows, columns = part.shape
    middle = part[rows // 4 : rows - rows // 4, columns // 4 : columns - columns // 4]
    return float(cv2.matchTemplate(whole, middle, cv2.TM_CCOEFF_NORMED).max())
