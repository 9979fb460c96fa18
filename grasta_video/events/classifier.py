"""Decides which tracks are travellers, and not leaves, snow or light."""

import math

import numpy as np

from grasta_video._jit import kernel
from grasta_video.events.appearance import Scenery
from grasta_video.events.strip_crossings import credit_crossings
from grasta_video.events.travel import LARGE, SOLID

# Seconds. Frames further apart are stills, between which nothing can be followed, so that
# whatever is new in one has travelled.
STILLS_APART = 0.9
# Steps in one piece that make a traveller: for something large, and for anything else. Chance
# lines up a few flakes, so more are needed for each doubling of the like that have just appeared.
_STEPS_OF_LARGE, _STEPS, _STEPS_A_DOUBLING = 1, 3, 2
_FEW = 3  # appearances, which may be its own parts or its companions, and so cost no steps
_CLUTTER_SECONDS = 3.0  # for which an appearance is remembered
# Something that looks rather like scenery must go this many times as far: if it is solid, as a
# blurred animal is, and if it is wispy.
_DOUBT_OF_SOLID, _DOUBT_OF_WISPY = 1.7, 3.0
_LOOK_AGAIN_SECONDS = 0.3  # after a track was found to be scenery
# A traveller that moves less than this share of its size in so many seconds is looked at again,
# and is one no longer when it has seemed to be scenery this many times running.
_STAYING, _CHECK_SECONDS, _STRIKES = 0.3, 1.0, 3
# What falls is bright, at most this share of the frame in size, goes down by this many of its own
# sizes a second, and has at least this many like it.
_FLAKE_SIZE, _FLAKE_SPEED, _FLAKES = 0.08, 1.5, 4


class TravelClassifier:
    """Sets the tracks' `traveller`. `min_travel` scales the way that it takes; at 0 all are."""

    def __init__(self, min_travel: float):
        self._min_travel = min_travel
        self._scenery = Scenery()
        self._appeared = np.zeros(32)  # lately, by the binary logarithm of their areas

    def update(
        self,
        tracks: np.ndarray,
        frame: np.ndarray,
        mask: np.ndarray,
        time: float,
        step: float,
        *,
        stills: bool,
    ) -> None:
        """Judge the tracks that have moved in this frame, `step` seconds after the last."""
        if not self._min_travel:
            tracks["traveller"], tracks["moved"] = True, tracks["seen"]
            return
        self._scenery.update(frame, mask, time)
        self._appeared *= math.exp(-step / _CLUTTER_SECONDS)
        if not len(tracks):
            return
        assert self._scenery.picture is not None
        shape = (*mask.shape, -1)
        credit_crossings(tracks, frame.reshape(shape), mask, self._scenery.picture.reshape(shape))
        side, due = min(mask.shape), np.empty(len(tracks), np.int64)
        least = 0.0 if stills else float(self._min_travel)
        for index in due[: _due(tracks, time, least, self._appeared, due)].tolist():
            track = tracks[index]
            if track["traveller"]:
                self._check(track, self._scenery.look(frame, mask, track["box"]).own)
            elif stills or track["steps"] >= self._steps_needed(track, side):
                look = self._scenery.look(frame, mask, track["box"])
                falls = (look.brighter or track["shared"]) and self._falls(track, side)
                doubtful = look.doubtful and track["progress"] < self._doubt(track) * least
                track["examined"] = time
                track["traveller"] = look.own and not falls and not doubtful

    @staticmethod
    def _check(track: np.void, own: bool) -> None:
        """A traveller that stays where it is may have left its name to a bush that it passed."""
        track["strikes"] = 0 if own else track["strikes"] + 1
        if track["strikes"] >= _STRIKES:
            track["traveller"], track["since"] = False, track["seen"]
            track["way"] = track["range"] = track["progress"] = track["strikes"] = 0
            track["cut_frames"] = 0
            track["last_area"] = 0  # so that its way is measured afresh from the next frame

    @staticmethod
    def _doubt(track: np.void) -> float:
        left, top, right, bottom = track["box"].tolist()
        solid = track["area"] > SOLID * (right - left) * (bottom - top)
        return _DOUBT_OF_SOLID if solid else _DOUBT_OF_WISPY

    def _others_like(self, track: np.void) -> float:
        """How many have lately appeared whose area is within a factor of about 3 of its own."""
        size = int(track["usual_area"]).bit_length()
        return max(float(self._appeared[max(size - 1, 0) : size + 2].sum()) - 1, 0)

    def _steps_needed(self, track: np.void, side: int) -> float:
        large = track["area"] > (LARGE * side) ** 2
        least = _STEPS_OF_LARGE if large else _STEPS
        return least + int(_STEPS_A_DOUBLING * math.log2(max(self._others_like(track) / _FEW, 1)))

    def _falls(self, track: np.void, side: int) -> bool:
        (across, down, _), extent = track["way"].tolist(), math.sqrt(track["usual_area"])
        fast = down > max(_FLAKE_SPEED * extent * (track["seen"] - track["since"]), abs(across) / 2)
        return fast and extent < _FLAKE_SIZE * side and self._others_like(track) >= _FLAKES


@kernel
def _due(
    tracks: np.ndarray, time: float, least: float, appeared: np.ndarray, due: np.ndarray
) -> int:
    """Count the new tracks in `appeared`, and list in `due` those that need a look.

    They are travellers that stay where they are, and others with at least this much progress.
    Returns their number.
    """
    count = 0
    for index in range(len(tracks)):
        track = tracks[index]
        if track.born == time:
            appeared[int(np.log2(max(track.area, 1))) + 1] += 1
        if track.moved != time:
            continue
        if not track.traveller:
            ready = track.progress >= least and track.steps >= _STEPS_OF_LARGE
            wanted = least == 0 or (ready and time - track.examined >= _LOOK_AGAIN_SECONDS)
        elif track.shared or time - track.examined < _CHECK_SECONDS:
            wanted = False
        else:
            before = track.examined_at
            way = np.hypot(track.centre[0] - before[0], track.centre[1] - before[1])
            wanted = way < _STAYING * track.extent
            track.examined, before[0], before[1] = time, track.centre[0], track.centre[1]
        if wanted:
            due[count], count = index, count + 1
    return count
