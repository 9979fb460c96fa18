"""The sizes that we work at, and what is refused before any work starts."""

import os
from pathlib import Path

from grasta_video.errors import InputError
from grasta_video.separation.settings import Settings
from grasta_video.support.ranges import MAX_PIXELS

_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def scaled_size(width: int, height: int, scale: float) -> tuple[int, int]:
    """The (width, height) of the results."""
    return max(1, round(width * scale)), max(1, round(height * scale))


def check_size(width: int, height: int, settings: Settings) -> None:
    """Refuse a frame above 8K, or settings that need more memory than the machine has."""
    if width * height > MAX_PIXELS:
        raise InputError(f"a frame of {width}×{height} is above the limit of 8K (8192×4320)")
    needed, present = _memory_needed(width, height, settings), _memory_present()
    if present is not None and needed > present:
        raise InputError(
            f"these settings need about {needed / 1e9:,.1f} GB of memory at {width}×{height}, and"
            f" this machine has {present / 1e9:,.1f} GB; lower --scale, --rank or --train-frames"
        )


def _memory_needed(width: int, height: int, settings: Settings) -> int:
    """Bytes at the peak of training, roughly."""
    width, height = scaled_size(width, height, settings.scale)
    pixels = width * height
    entries = pixels * (1 if settings.grey else 3)
    if settings.preset is not None:
        # The frames; the basis and two copies of its sampled rows; the solver's vectors.
        return entries * (settings.train_frames + 12 * settings.rank + 48)
    # The training pictures, the basis and the other arrays of a scene; the frames under way.
    return pixels * (3 * settings.train_frames // 2 + 6 * settings.rank + 70) + 15 * entries


def _memory_present() -> int | None:
    try:
        present = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):  # Windows has no sysconf
        return None
    try:
        return min(present, int(_CONTAINER_LIMIT.read_text()))
    except (OSError, ValueError):  # no container, or the word "max"
        return present
