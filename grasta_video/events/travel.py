"""How far each track has gone, and whether it still stirs."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from grasta_video.events.appearance import Look
from grasta_video.events.motion import LOOK_BACK, MEMORY_SECONDS, REST_SECONDS
from grasta_video.events.probes import Probe
from grasta_video.tracking.shot import Shot
from grasta_video.tracking.tracker import Track

# A step adds to the way only if the area changes by less than this factor. Leaves come and go.
_STEADY_AREA = 1.5
# The way that it is asked to go is this share of the geometric mean of its size and the frame's
# shorter side. Its size alone would not do: noise and wind move small blobs by as much as that.
_WAY = 0.16
FAR = 2.0  # times that way. Further tells no more, and whoever has come so far may then stand.
# The way is added to whenever the centre has moved by this share of what is asked, if the picture
# then differs by at most this share of what it does unmoved.
_STRIDE, _BETTER = 0.25, 0.8
# A solid thing fills this share of its box, and its growth means that it nears. For a wispy one,
# such as a web, the way is longer.
SOLID = 0.45
# What goes to and fro must go further, by this share of its needless path.
_SWAY_COST = 0.5
_STIRRED_SHIFT = 0.2  # of its size, by which its box may go out before that counts as stirring
# It is stringy if the square of its box's diagonal is so many times its area. A lump in it is a
# square that has this share of that area.
_STRINGY, _LUMP = 16.0, 0.2
_SWING = 0.03  # of the shorter side: further than a camera shakes between two frames
_NEW_SECONDS, _OTHER_VIEW = 0.5, 8.0  # the age of a scrap, and levels by which a swing changes all
_BULKY = 0.025  # share of the frame from which a thing changes the view itself as it comes in


class Journey:
    """The travel of a `track`, which starts again after a rest. Times are in seconds.

    Its way is measured until its `progress` is `enough`.
    """

    def __init__(self, track: Track, shot: Shot, enough: float):
        self._enough = enough
        self.track, self.moved = track, track.born  # when it last moved or stirred
        self._still = Probe(shot, _body(track, shot.mask), _STIRRED_SHIFT)  # as it was then
        self._set_out(shot, track.born)
        # What the classifier has found.
        self.look, self.features, self.score = Look(0, 0, 0, 0, 0, 0), dict[str, float](), 0.0
        self.counted = 0  # the class of size under which it counts as clutter, or 0

    def _set_out(self, shot: Shot, time: float) -> None:
        self.since, self.traveller = time, False
        self.swept = self.track.box  # the box around the journey
        self.way = [0.0, 0.0, 0.0]  # across, down and in size: how far its picture has moved
        self._least, self._most = [0.0, 0.0, 0.0], [0.0, 0.0, 0.0]  # that `way` has been
        self.path = 0.0  # the length of its recent moves, whichever way they went
        self.progress = 0.0  # how far the way has ranged, as a share of what it is asked to go
        self.extent = 0.0  # the side of a square as large as its largest box
        self._first_side = math.sqrt(self.track.area)
        self.cut_frames, self.cut_middle = 0, 0.0  # as `strip_crossings.py` keeps them
        self.examined = -math.inf  # when it was last compared with the scenery
        self.examined_area = 0.0  # its areas at those times, summed so that the older ones fade
        self.salience = 0.0  # the highest that has been in its box
        self._remember(shot)

    def advance(self, track: Track, shot: Shot, time: float, step: float) -> None:
        """Take the track as it is in a frame, `step` seconds after the last."""
        last_area, self.track = self.track.area, track
        if not track.area:
            return
        if self.moved < time and self._stirred(shot):
            rest, self.moved = time - self.moved, time
            if rest > max(LOOK_BACK, 1.5 * step) or (self.progress < 1 and self._swung(shot, time)):
                self._set_out(shot, time)
            elif rest > max(REST_SECONDS, 1.5 * step):
                self.since = time  # its rest is no part of whatever follows
            self._still = Probe(shot, _body(track, shot.mask), _STIRRED_SHIFT)
        if self.progress < self._enough and self.since < time:
            if _STEADY_AREA * min(track.area, last_area) > max(track.area, last_area):
                self._add_growth(last_area)
                self._add_stride(shot)
            else:
                self._remember(shot)
        self.extent = max(self.extent, math.sqrt(track.box_area))
        if self.progress < self._enough:
            progress = self._progress(shot, math.exp(-step / MEMORY_SECONDS))
            self.progress = max(progress, self.progress) if self.progress >= FAR else progress
        self.since, self.swept = max(self.since, time - LOOK_BACK), around([self.swept, track.box])

    def absorb(self, part: "Journey") -> None:
        """A traveller that was only a part of this track must go on counting, under its name."""
        if part.traveller and not self.traveller:
            self.traveller, self.since, self.moved = True, part.since, part.moved

    def _asked(self, shot: Shot) -> float:
        """The way that counts as travel, in pixels."""
        return _WAY * math.sqrt(self.extent * min(shot.mask.shape))

    def _progress(self, shot: Shot, kept: float) -> float:
        """Of the older moves the share `kept` is remembered, so a slow drift adds up to nothing."""
        self.path *= kept
        for axis, way in enumerate(self.way):
            self._least[axis] = way + kept * min(self._least[axis] - way, 0)
            self._most[axis] = way + kept * max(self._most[axis] - way, 0)
        ranged, box_area = math.dist(self._least, self._most), self.track.box_area
        needed = max(SOLID * box_area / self.track.usual_area, 1) * self._asked(shot)
        return ranged / (needed + _SWAY_COST * max(self.path - ranged, 0))

    def _add_growth(self, last_area: float) -> None:
        """Add to the way by how much a solid thing has grown or shrunk, as it nears or leaves."""
        track, side = self.track, math.sqrt(self.track.area)
        if track.area > SOLID * track.box_area and not track.shared:
            grown = abs(side - self._first_side)  # the most that the steps can add up to
            self.way[2] = min(max(self.way[2] + side - math.sqrt(last_area), -grown), grown)

    def _add_stride(self, shot: Shot) -> None:
        """Add as much of the centre's move as the picture went along with.

        The centre of a swaying bush jumps about as one bough or another is marked, but its picture
        stays where it was.
        """
        across, down = self._shift()
        stride, asked = math.hypot(across, down), self._asked(shot)
        if stride < _STRIDE * asked:
            return
        best, least = 0.0, _BETTER * self._own.difference(shot, marked=True)
        for factor in (0.5, 1.0):
            difference = self._own.difference(shot, factor * across, factor * down, marked=True)
            if difference < least:
                best, least = factor, difference
        self.way[0] += best * across
        self.way[1] += best * down
        self.path += best * stride
        if best or stride > asked:  # else a longer stride may tell
            self._remember(shot)

    def _swung(self, shot: Shot, time: float) -> bool:
        """Whether its last stride was the camera's, because the whole view has gone along with it.

        The scraps that a swing marks jump about, so for a new track any great change will do.
        """
        bulky, shift = self.track.area > _BULKY * shot.mask.size, self._shift()
        if bulky or math.hypot(*shift) < _SWING * min(shot.mask.shape):
            return False
        unmoved = self._view.difference(shot, marked=False)
        if time - self.track.born < _NEW_SECONDS and _OTHER_VIEW < unmoved < math.inf:
            return True
        return self._view.difference(shot, *shift, marked=False) < _BETTER * unmoved

    def _remember(self, shot: Shot) -> None:
        """Its centre, its picture and the whole view, to measure its next stride from."""
        self._centre, box = self.track.centre, self.track.box
        self._own, self._view = Probe(shot, box), Probe(shot, box, math.inf)

    def _shift(self) -> tuple[float, float]:
        return self.track.centre[0] - self._centre[0], self.track.centre[1] - self._centre[1]

    def _stirred(self, shot: Shot) -> bool:
        was, box = self._still.box, self.track.box
        beyond = max(was[0] - box[0], was[1] - box[1], box[2] - was[2], box[3] - was[3])
        return (beyond > 2 and not _stringy(self.track)) or self._still.stirred(shot)


def around(boxes: Sequence[Sequence[float]]) -> Sequence[float]:
    """The box that holds all these."""
    lefts, tops, rights, bottoms = zip(*boxes, strict=True)
    return min(lefts), min(tops), max(rights), max(bottoms)


def _stringy(track: Track) -> bool:
    return math.dist(track.box[:2], track.box[2:]) ** 2 > _STRINGY * track.area


def _body(track: Track, mask: np.ndarray) -> Sequence[float]:
    """Its box; or if it is a lump on a string, as a mouse on a cable is, a square in the lump."""
    if not _stringy(track):
        return track.box
    left, top, right, bottom = map(int, track.box)
    depths = cv2.distanceTransform(np.pad(mask[top:bottom, left:right], 1), cv2.DIST_L1, 3)
    _, depth, _, (x, y) = cv2.minMaxLoc(depths[1:, 1:])
    square = left + x - depth, top + y - depth, left + x + depth, top + y + depth
    return square if (2 * depth) ** 2 > _LUMP * track.area else track.box
