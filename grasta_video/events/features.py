"""Measures what tells a subject from a nuisance. `score.py` weighs it.

Every feature runs from 0 to 1, and is measured in seconds and in shares of the frame or of the
object, so that it means the same at any size and rate.
"""

import numpy as np

from grasta_video._jit import helper, kernel
from grasta_video.events.motion import LOOK_BACK
from grasta_video.events.travel import FAR
from grasta_video.tracking.records import Record

FEATURES = (
    *("travel", "size", "solidity", "interval", "outline", "contrast"),
    *("old_texture", "glint", "clutter", "restlessness", "upheaval", "sway"),
)
PLACES = 12  # cells along each side of the frame, whose restlessness is counted apart
SIZES = 32  # classes of area, each twice the last

_MEMORY_SECONDS = 10.0  # for which it is remembered that something came and went
_SMALLEST, _LARGEST = 0.01, 0.1  # shares of the frame's shorter side, between which size tells
_CROWD = 30.0  # things that came and went, beyond which more tell no more
_FAST = 12.0  # its own sizes a second, as a flake or a moth flies
_SPAN = 20.0  # the ratio of the most to the least that a logarithmic scale tells apart


@helper
def _scaled(share: float) -> float:
    """From 0 at 0 to 1 at 1 and beyond, on a logarithmic scale."""
    return np.log1p(_SPAN * min(max(share, 0.0), 1.0)) / np.log1p(_SPAN)


@helper
def _cell(track: Record, width: int, height: int) -> int:
    row = min(max(int(PLACES * track.centre[1] / height), 0), PLACES - 1)
    return PLACES * row + min(max(int(PLACES * track.centre[0] / width), 0), PLACES - 1)


@helper
def _size_class(track: Record) -> int:
    return int(np.log2(max(track.usual_area, 1.0))) + 1


@kernel
def measure(
    tracks: np.ndarray,
    history: np.ndarray,
    shape: tuple[int, int],
    time: float,
    step: float,
    min_travel: float,
    features: np.ndarray,
) -> None:
    """Fill a row of `FEATURES` for each track that has moved at `time`.

    `history` counts the tracks that have lately appeared and got nowhere, in `PLACES`² cells and
    then in `SIZES` classes, and is kept up to date. `shape` is the frame's height and width.
    """
    height, width = shape
    marked = 0.0
    places, sizes = history[: PLACES * PLACES], history[PLACES * PLACES :]
    for index in range(len(tracks)):
        track = tracks[index]
        marked += track.area / (width * height)
        if track.born == time:
            track.counted[0], track.counted[1] = _cell(track, width, height), _size_class(track)
            places[track.counted[0]] += 1
            sizes[track.counted[1]] += 1
        elif track.counted[1] and track.progress > FAR and time - track.born > 1:
            own = np.exp((track.born - time) / _MEMORY_SECONDS)  # a busy street is not restless
            places[track.counted[0]] -= own
            sizes[track.counted[1]] -= own
            track.counted[1] = 0
    for index in range(len(tracks)):
        track, row = tracks[index], features[index]
        if track.moved != time:
            continue
        box, side, kind = track.box, np.sqrt(track.usual_area), _size_class(track)
        age = min((time - track.since) / LOOK_BACK, 1)
        own = np.exp((track.born - time) / _MEMORY_SECONDS) if track.counted[1] else 0.0
        size = np.log(side / min(width, height) / _SMALLEST) / np.log(_LARGEST / _SMALLEST)
        size = min(max(size, 0), 1)
        speed = np.hypot(track.velocity[0], track.velocity[1]) / side if track.frames > 1 else _FAST
        alike = (sizes[kind - 1] + sizes[kind] + sizes[kind + 1] - own) / 3
        stirring = track.stirs / (track.steps + 1)
        row[0] = travel = min(track.progress / min_travel / FAR, 1)
        row[1] = size
        row[2] = min(track.area / max((box[2] - box[0]) * (box[3] - box[1]), 1), 1)
        row[3] = min(step, 1)  # the longer between frames, the less travel can be asked for
        row[4], row[5], row[6] = track.look[0], track.look[1], track.look[2]
        row[7] = track.look[3] * min(speed / _FAST, 1)  # bright and fast, as in a camera's lamp
        row[8] = _scaled(alike / _CROWD) * (1 - age)  # chance lines up flakes, but not for long
        row[9] = _scaled((places[_cell(track, width, height)] - own) / _CROWD)
        row[10] = min(2 * marked, 1) * (1 - age)  # much of the frame has changed at once
        row[11] = stirring * (1 - travel) * _scaled(age)  # never still, yet it gets nowhere


def forget(history: np.ndarray, step: float) -> None:
    """Let `step` seconds pass over the `history` of `measure`."""
    history *= np.exp(-step / _MEMORY_SECONDS)
