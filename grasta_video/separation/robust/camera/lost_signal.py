"""Frames that a recorder or a decoder has made up, in whole or in part, when the signal was lost.

A *card* is of one colour, but for a caption. A *smear* repeats one row down to the bottom. A camera
that starts gives *black* frames, and so does a film before its title.
"""

import cv2
import numpy as np

from grasta_video.separation.robust.background.subspace import Subspace
from grasta_video.sources.pixels import Pixels, Yuv420, as_image, shrunk

_SAMPLE = 64, 60  # pixels across and down that stand for a frame
_FLAT = 5  # grey levels that compression leaves between pixels that were the same
_STEP = 1.25  # and between two such rows, on average
_CARD = 0.93  # share of a card that is of its colour
_PICTURE = 0.4  # share of a picture, at most, that is of one colour
_DARK = 30  # grey levels. What is darker may be the scene with its lights out.
_LEAST_ROWS = 3  # of the sample, in a smear
_LONGEST_SMEAR = 20.0  # seconds. A key frame would have mended it, so it is the scene.
_RENEWAL = 0.2  # seconds for which a whole picture stands for those after it
_BLACK = 2  # grey levels; a sensor's noise is brighter than this, even at night
_LIT = 0.4  # share of the view that a scene lights, and an object on a black ground does not


class Signal:
    """Judges each frame against the last whole picture, which at first is the `background`.

    A fault comes at once, so a scene that is plain, or that fades into fog, is never taken for one.
    """

    def __init__(self, background: np.ndarray):
        self._whole, self._smeared = _sampled(background), 0.0
        self._only_card = _is_card(self._whole)
        self._age = _RENEWAL  # seconds since the whole picture was taken
        self.card: np.ndarray | None = None  # the colour of the last frame, if it is a card
        self.smear = 0  # how many rows at its bottom are smeared
        self.began = False  # whether it is the first picture, after nothing but a card

    def update(self, frame: Pixels, seconds: float) -> None:
        """Take a frame, this long after the last."""
        self.card, self.smear, self.began = None, 0, False
        self._age += seconds
        if self._age < _RENEWAL and not self._only_card and not _ends_evenly(frame):
            return
        sample = _sampled(frame)
        if self._only_card and not _is_card(sample):
            self._only_card, self.began = False, _plain_share(sample) < _PICTURE
        if cv2.norm(sample[-1], sample[-_LEAST_ROWS], cv2.NORM_L1) < sample[-1].size * _STEP:
            if _is_card(sample) and _plain_share(self._as_dim_as(sample)) < _PICTURE:
                self.card = _colour(sample)
                return
            if self._smeared < _LONGEST_SMEAR and (rows := self._smeared_rows(sample)):
                height = frame.shape[0]
                self.smear = min((rows + 1) * height // len(sample), height)
                self._smeared += seconds
                return
        self._whole, self._smeared, self._age = sample, 0.0, 0.0

    def _smeared_rows(self, sample: np.ndarray) -> int:
        steps = abs(np.diff(sample[::-1].astype(np.int16), axis=0)).mean(axis=(1, 2))
        rows = int(np.logical_and.accumulate(steps < _STEP).sum()) + 1
        if rows < _LEAST_ROWS or sample[-1].max() < _DARK:
            return 0
        # Most columns must have lost their detail. A few do when something leaves a plain ground.
        before = np.median(np.ptp(self._as_dim_as(sample)[-rows:], axis=0))
        return rows if before > _FLAT + 2 * np.ptp(sample[-rows:], axis=0).mean() else 0

    def _as_dim_as(self, sample: np.ndarray) -> np.ndarray:
        """The last whole picture, with no more contrast than dimmer light would leave it."""
        return self._whole * min(sample.mean() / (self._whole.mean() + 1), 1)


def off_card(frame: Pixels, colour: np.ndarray, threshold: float) -> np.ndarray:
    """A mask of what is not of a card's colour, lest it be someone in a flood of light."""
    reach = max(threshold, _FLAT)
    return cv2.bitwise_not(cv2.inRange(as_image(frame), colour - reach, colour + reach))


def is_black(frame: Pixels) -> bool:
    return bool(_sampled(frame).max() <= _BLACK and as_image(frame).max() <= _BLACK)


def is_lit(frame: Pixels) -> bool:
    """Whether a frame shows a scene, and not only something on a black ground."""
    return bool((_sampled(frame).max(axis=2) > _BLACK).mean() > _LIT)


def expects_black(subspace: Subspace) -> bool:
    """Whether every lighting is black."""
    if subspace.basis.item(0, subspace.basis.shape[1] // 2, 1, 0, 0) > _BLACK + 1:
        return False
    return bool(subspace.basis[: len(subspace.use), :, :3].max() <= _BLACK + 1)


def _sampled(frame: Pixels) -> np.ndarray:
    return np.atleast_3d(shrunk(frame, _SAMPLE, cv2.INTER_LINEAR))


def _ends_evenly(frame: Pixels) -> bool:
    """A quick test that every card and smear passes, and few pictures: its last rows are alike."""
    lines = frame.planes()[0] if isinstance(frame, Yuv420) else frame
    above = lines[-1 - int((_LEAST_ROWS - 0.5) * len(lines) / _SAMPLE[1])]
    return cv2.norm(above, lines[-1], cv2.NORM_L1) < 2 * _STEP * above.size


def _colour(sample: np.ndarray) -> np.ndarray:
    return np.median(sample[::4, ::4], axis=(0, 1))


def _plain_share(sample: np.ndarray) -> float:
    return float((abs(sample[::2, ::2] - _colour(sample)) <= _FLAT).all(axis=2).mean())


def _is_card(sample: np.ndarray) -> bool:
    return _plain_share(sample) > _CARD and _colour(sample).max() > _DARK
