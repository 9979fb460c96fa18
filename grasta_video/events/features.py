"""Measures what tells a subject from a nuisance. `score.py` weighs it.

Every feature runs from 0 to 1, and is measured in seconds and in shares of the frame or of the
object, so that it means the same at any size and rate.
"""

import numpy as np

from grasta_video.events.motion import LOOK_BACK, MEMORY_SECONDS
from grasta_video.events.travel import FAR
from grasta_video.support.jit import helper, kernel
from grasta_video.tracking.records import Record

FEATURES = (
    *("travel", "straightness", "leap", "size", "solidity", "sameness", "outline", "persistence"),
    *("old_texture", "glint", "clutter", "restlessness", "upheaval", "nearness", "veil", "tether"),
)

_SMALLEST, _LARGEST = 0.01, 0.3  # shares of the frame's shorter side, between which size tells
_CROWD = 60.0  # things that came and went, beyond which more tell no more
_RESTLESS = 40.0  # levels by which a place usually changes, likewise
_FAST = 12.0  # its own sizes a second, as a flake or a moth flies
# The share of the clutter that still counts against an old track. Chance does not line up flakes
# for long, but water that runs off a roof does last.
_LASTING = 0.25
_SPAN = 20.0  # the ratio of the most to the least that a logarithmic scale tells apart
# Each pair says where a `_ramp` leaves 0, and where it reaches 1.
_NEAR = 0.1, 0.5  # shares of the view that something at the lens hides
_OPAQUE = 0.3, 0.1  # its `old_texture`; a light that floods the view hides nothing
_COMPACT = 0.5, 0.8  # its solidity; a gust or a nudge marks scraps all over
_BRIGHTER = 0.2, 0.6  # its `Look.brighter`; water and dust scatter light, and take none
_BLURRED = 0.9, 0.5  # its `Look.outline`
_COMPANY = 1.0, 0.5  # its share of all that is marked; a lone blur may be a warm animal
_DISC = 0.55, 0.9  # its `Look.roundness`, to which blur adds up to `_BLUR_ROUNDS`
_BLUR_ROUNDS = 0.7  # drops run together, and are then less round
_SKY = 0.0, 0.5  # its `Look.sky`
_DRIFTING = 0.15, 0.04  # shorter sides of the frame a second, as a cloud goes
_REARRANGED = 0.7, 0.9  # its `Look.old_colours`; a subject may share some with the scenery
_UNCHANGED = 0.5, 0.25  # the highest salience that it has had


@kernel
def measure(
    tracks: np.ndarray,
    clutter: np.ndarray,
    salience: np.ndarray,
    usual: np.ndarray,
    shape: tuple[int, int],
    time: float,
    step: float,
    min_travel: float,
    features: np.ndarray,
) -> None:
    """Fill a row of `FEATURES` for each track that has moved at `time`.

    `clutter` is kept up to date; see `_count_clutter`. `salience` and `usual` are the maps `now`
    and `usual` of `Salience`. `shape` is the frame's height and width.
    """
    height, width = shape
    shorter, cells, marked = min(width, height), len(usual) / height, 0.0
    for index in range(len(tracks)):
        marked += tracks[index].area
        _count_clutter(tracks[index], clutter, time)
    flooded = min(2 * marked / (width * height), 1)
    for index in range(len(tracks)):
        track, row = tracks[index], features[index]
        if track.moved != time:
            continue
        box, side, kind = track.box, np.sqrt(track.usual_area), _size_class(track)
        fresh = 1 - (time - track.since) / LOOK_BACK
        own = np.exp((track.born - time) / MEMORY_SECONDS) if track.counted else 0.0
        alike = (clutter[kind - 1] + clutter[kind] + clutter[kind + 1] - own) / 3
        speed = np.hypot(track.velocity[0], track.velocity[1])
        haste = min(speed / side / _FAST, 1) if track.frames > 1 else 1.0
        size = np.log(side / shorter / _SMALLEST) / np.log(_LARGEST / _SMALLEST)
        now, changes = _in_box(salience, usual, box, cells)
        track.salience = max(track.salience, now)
        row[0] = min(track.progress / min_travel / FAR, 1)
        row[1] = np.hypot(track.way[0], track.way[1]) / (track.path + 2 * _SMALLEST * shorter)
        # Between frames that are far apart little can be followed, so a salient change will do.
        row[2] = min(step, 1) * now * (1 - flooded)
        row[3] = size
        row[4] = track.area / max((box[2] - box[0]) * (box[3] - box[1]), 1)
        # Large, and yet the picture has never changed there: a ghost, or a slow change of light.
        row[5] = _ramp(track.salience, _UNCHANGED) * min(size, 1) * min(time - track.born, 1)
        row[6] = track.look[0]
        row[7] = time - track.born
        row[8] = track.look[1]
        # Bright, fast and not large, as rain and insects are in a camera's own lamp.
        row[9] = track.look[2] * haste * (1 - side / shorter / _LARGEST)
        row[10] = _scaled(alike / _CROWD) * max(fresh, _LASTING)
        # Leaves and water keep their place, whereas traffic goes through a busy one at speed.
        row[11] = _scaled(changes / _RESTLESS) * (1 - _scaled(speed / shorter))
        row[12] = flooded * fresh
        hides = _ramp(track.area / (width * height), _NEAR) * _ramp(row[8], _OPAQUE)
        row[13] = hides * _ramp(row[4], _COMPACT) * (1 - row[12])
        row[14] = _veil(track, track.area / marked, speed / shorter)
        # Balloons, flags, boughs and a clock's digits shuffle the same colours in one place.
        row[15] = _ramp(track.look[4], _REARRANGED) * (1 - row[0])
        for column in range(len(row)):
            row[column] = min(max(row[column], 0), 1)


@helper
def _veil(track: Record, share: float, speed: float) -> float:
    """How like water or dust it is: brighter than the scene, and a disc or adrift in the sky."""
    outline, _, brighter, roundness, _, sky = track.look
    blur = _ramp(outline, _BLURRED) * _ramp(share, _COMPANY)
    disc = _ramp(roundness + _BLUR_ROUNDS * blur, _DISC)
    cloud = _ramp(sky, _SKY) * max(_ramp(speed, _DRIFTING), blur)
    return _ramp(brighter, _BRIGHTER) * max(disc, cloud)


@helper
def _ramp(value: float, ends: tuple[float, float]) -> float:
    return min(max((value - ends[0]) / (ends[1] - ends[0]), 0.0), 1.0)


@helper
def _count_clutter(track: Record, clutter: np.ndarray, time: float) -> None:
    """Count the tracks that have lately appeared and got nowhere, by `_size_class`.

    The caller lets the counts fade over `MEMORY_SECONDS`.
    """
    if track.born == time:
        track.counted = _size_class(track)
        clutter[track.counted] += 1
    elif track.counted and track.progress > FAR and time - track.born > 1:  # traffic is no clutter
        clutter[track.counted] -= np.exp((track.born - time) / MEMORY_SECONDS)
        track.counted = 0


@helper
def _size_class(track: Record) -> int:
    """From 1 up, each for twice the area of the last."""
    return int(np.log2(max(track.usual_area, 1.0))) + 1


@helper
def _scaled(share: float) -> float:
    """From 0 at 0 to 1 at 1 and beyond, on a logarithmic scale."""
    return np.log1p(_SPAN * min(max(share, 0.0), 1.0)) / np.log1p(_SPAN)


@helper
def _in_box(
    salience: np.ndarray, usual: np.ndarray, box: np.ndarray, cells: float
) -> tuple[float, float]:
    """The highest salience in a box of the frame, and its mean usual change in levels.

    `cells` is their number for a pixel.
    """
    highest, total, count = 0.0, 0.0, 0
    for y in range(max(int(box[1] * cells), 0), min(int(box[3] * cells) + 1, len(usual))):
        for x in range(max(int(box[0] * cells), 0), min(int(box[2] * cells) + 1, usual.shape[1])):
            highest = max(highest, salience[y, x])
            total, count = total + np.sqrt(usual[y, x]), count + 1
    return highest, total / max(count, 1)
