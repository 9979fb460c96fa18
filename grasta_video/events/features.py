"""Measures what tells a subject from a nuisance. `score.py` weighs it.

Every feature runs from 0 to 1, and is measured in seconds and in shares of the frame or of the
object, so that it means the same at any size and rate.
"""

import math

from grasta_video.events.motion import LOOK_BACK
from grasta_video.events.salience import Salience
from grasta_video.events.travel import FAR, Journey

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


def measure(
    journey: Journey, salience: Salience, alike: float, marked: float, step: float, asked: float
) -> dict[str, float]:
    """The features of a track that has just moved, `step` seconds after the last frame.

    `alike` counts the others of about its size that have lately got nowhere, and `marked` is the
    area of all tracks. `asked` is `--min-travel`.
    """
    track, look, (width, height) = journey.track, journey.look, salience.size
    shorter, side = min(width, height), math.sqrt(track.usual_area)
    speed, distance = math.hypot(*track.velocity), math.hypot(*journey.way[:2])
    age, fresh = journey.moved - track.born, 1 - (journey.moved - journey.since) / LOOK_BACK
    travel, solidity = min(journey.progress / asked / FAR, 1), track.area / max(track.box_area, 1)
    size = _ramp(math.log(side / shorter), (math.log(_SMALLEST), math.log(_LARGEST)))
    haste = min(speed / side / _FAST, 1) if track.frames > 1 else 1.0
    flooded = min(2 * marked / (width * height), 1)
    now, changes = salience.within(track.box)
    journey.salience = max(journey.salience, now)
    hides = _ramp(track.area / (width * height), _NEAR) * _ramp(look.old_texture, _OPAQUE)
    blur = _ramp(look.outline, _BLURRED) * _ramp(track.area / marked, _COMPANY)
    disc = _ramp(look.roundness + _BLUR_ROUNDS * blur, _DISC)
    cloud = _ramp(look.sky, _SKY) * max(_ramp(speed / shorter, _DRIFTING), blur)
    return {
        "travel": travel,
        "straightness": min(distance / (journey.path + 2 * _SMALLEST * shorter), 1),
        # Between frames that are far apart little can be followed, so a salient change will do.
        "leap": min(step, 1) * now * (1 - flooded),
        "size": size,
        "solidity": min(solidity, 1),
        # Large, and yet the picture has never changed there: a ghost, or a slow change of light.
        "sameness": _ramp(journey.salience, _UNCHANGED) * size * min(age, 1),
        "outline": look.outline,
        "persistence": min(age, 1),
        "old_texture": look.old_texture,
        # Bright, fast and not large, as rain and insects are in a camera's own lamp.
        "glint": look.brighter * haste * max(1 - side / shorter / _LARGEST, 0),
        "clutter": _scaled(alike / _CROWD) * max(fresh, _LASTING),
        # Leaves and water keep their place, whereas traffic goes through a busy one at speed.
        "restlessness": _scaled(changes / _RESTLESS) * (1 - _scaled(speed / shorter)),
        "upheaval": flooded * fresh,
        "nearness": hides * _ramp(solidity, _COMPACT) * (1 - flooded * fresh),
        # Water and dust are brighter than the scene, and a disc or adrift in the sky.
        "veil": _ramp(look.brighter, _BRIGHTER) * max(disc, cloud),
        # Balloons, flags, boughs and a clock's digits shuffle the same colours in one place.
        "tether": _ramp(look.old_colours, _REARRANGED) * (1 - travel),
    }


def _ramp(value: float, ends: tuple[float, float]) -> float:
    share = (value - ends[0]) / (ends[1] - ends[0])
    return 0.0 if share < 0 else 1.0 if share > 1 else share


def _scaled(share: float) -> float:
    """From 0 at 0 to 1 at 1 and beyond, on a logarithmic scale."""
    return math.log1p(_SPAN * _ramp(share, (0, 1))) / math.log1p(_SPAN)
