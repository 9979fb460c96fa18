"""Which frames to train on."""

import numpy as np

from grasta_video.separation.settings import Settings


def training_indices(count: int, settings: Settings) -> list[int]:
    """Which of `count` frames to train on: the first, or one from each of equal stretches.

    Frame 0 is always among them, since it shows what is there from the start.
    """
    wanted = settings.train_frames
    if count <= wanted or settings.train_from == "first":
        return list(range(min(count, wanted)))
    edges = np.arange(wanted + 1) * count // wanted
    drawn = np.random.default_rng(settings.seed).integers(edges[:-1], edges[1:])
    return [0, *drawn[1:].tolist()]
