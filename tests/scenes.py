"""Rendered scenes whose answer is known: a room, people in it, and a camera."""

from copy import copy
from dataclasses import dataclass
from functools import cache
from itertools import tee

import cv2
import numpy as np

from grasta_video import BackgroundSubtractor

WIDTH, HEIGHT = 160, 120
Y, X = np.indices((HEIGHT, WIDTH), np.float32)


def room(width=WIDTH, seed=0):
    """float32 BGR: panels of muted colours, with a grain."""
    random = np.random.default_rng(seed)
    picture = np.full((HEIGHT, width, 3), 130, np.float32)
    for _ in range(width // 3):
        x, y = random.integers(-10, width), random.integers(-10, HEIGHT)
        wide, tall = random.integers(8, 40, 2)
        colour = random.uniform(90, 180) + random.uniform(-15, 15, 3)
        picture[max(y, 0) : y + tall, max(x, 0) : x + wide] = colour
    grain = random.normal(0, 14, (HEIGHT, width, 1)).astype(np.float32)
    return cv2.GaussianBlur(picture + grain, (0, 0), 0.8)


ROOM = room()


def person(picture, x, y=60, light=1.0):
    """Draw someone in a red coat and blue trousers on a copy. Returns it, and their mask."""
    mask, drawn = ((X - x) / 10) ** 2 + ((Y - y) / 26) ** 2 <= 1, picture.astype(np.float32)
    across, down = X[mask, None], Y[mask, None]
    clothes = np.where(down < y + 5, (40, 50, 190), (120, 50, 30))
    folds = 1 + 0.15 * np.sin((across - x) * 1.1 + (down - y) * 0.4)
    drawn[mask] = np.broadcast_to(light, drawn.shape)[mask] * clothes * folds
    return drawn, mask


def pacing(index):
    """The x of someone who walks to and fro."""
    return 20 + abs((2 * index) % 240 - 120)


@dataclass
class Outcome:
    subtractor: BackgroundSubtractor
    masks: np.ndarray
    truth: np.ndarray

    def f(self, start=0, stop=None):
        """The F-measure over a stretch of frames."""
        masks, truth = self.masks[start:stop], self.truth[start:stop]
        return 2 * (masks & truth).sum() / (masks.sum() + truth.sum())

    def false_share(self, start=0, stop=None):
        """The largest share of a frame that is wrongly marked."""
        return (self.masks & ~self.truth)[start:stop].mean(axis=(1, 2)).max()


@cache
def _kept_noise(shape):
    return tee(_noise(shape), 1)[0]


def _noise(shape):
    """Sensor noise for frame after frame. Drawing it costs more than separating a small frame."""
    random = np.random.default_rng(1)
    while True:
        yield random.standard_normal(shape, np.float32)


def film(scene, count, noise=2.0):
    """Frames and masks of `scene(index)`, which gives a picture, or a picture and its mask."""
    frames, truth, draws = [], [], None
    for index in range(count):
        shot = scene(index)
        picture, mask = shot if isinstance(shot, tuple) else (shot, np.zeros(shot.shape[:2], bool))
        if draws is None:
            small = picture.size <= ROOM.size
            draws = copy(_kept_noise(picture.shape)) if small else _noise(picture.shape)
        picture = picture + noise * next(draws)
        frames.append(picture.round().clip(0, 255).astype(np.uint8))
        truth.append(mask)
    return frames, np.array(truth)


def watch(scene, count, noise=2.0, **options):
    """Film a scene and separate it. Training sees only its start, unless `train_from` is given."""
    frames, truth = film(scene, count, noise)
    subtractor = BackgroundSubtractor(**{"train_from": "first", **options}).fit(frames)
    return Outcome(subtractor, np.array([subtractor.apply(frame) > 0 for frame in frames]), truth)
