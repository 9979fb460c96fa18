"""Which frames to train on, and how much of each frame is sampled."""

import numpy as np

from grasta_video.separation.settings import Settings

# However small the frame, a sample has this many cells of 2×2 pixels, or with a preset this many
# entries for each weight.
_LEAST_CELLS = 160
_LEAST_ENTRIES = 20


def sampled_cells(width: int, height: int, share: float) -> int:
    """How many cells the default separator fits its weights to."""
    cells = -(-width // 2) * -(-height // 2)
    return min(max(round(share * cells), _LEAST_CELLS), cells)


def sampled_entries(size: int, share: float, rank: int) -> int:
    """How many of a frame's `size` entries a preset fits its weights to."""
    return min(max(round(share * size), _LEAST_ENTRIES * rank), size)


def sampled_share(width: int, height: int, settings: Settings) -> float:
    """The share of each frame that is fitted: `sampling`, or more in a tiny frame."""
    if settings.preset is None:
        return sampled_cells(width, height, settings.sampling) / sampled_cells(width, height, 1)
    size = width * height * (1 if settings.grey else 3)
    return sampled_entries(size, settings.sampling, settings.rank) / size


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
