"""Keeps the tracks of animals to the end, to say where each was while it was out of sight."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import pairwise

import cv2
import numpy as np

from grasta_video.tracking.bodies import PLAIN, find_bodies
from grasta_video.tracking.objects import TrackPoint
from grasta_video.tracking.smoothing import TrackFrame

# The columns of a track: the frame's place, the box, the centre, the area, and `estimated`.
_FRAME, _BOX, _CENTRE, _AREA, _ESTIMATED, _COLUMNS = 0, slice(1, 5), slice(5, 7), 7, 8, 9
_GLIMPSE, _WHOLE = 0.35, 90  # under this share of that percentile of its areas, it is not in sight
# An animal is one that vanished if it comes within so many of its sizes of there, which is about
# five body lengths, and their areas are alike within this factor.
_REAPPEARS, _ALIKE = 10.0, 2.5
_PART = 0.5  # of an animal's area: what is smaller, and never leaves it, is a wing or a limb
_BODY = 0.1  # of an animal's area, which includes its wings and legs: its body has more
_LEAST_LAIR = 9  # pixels; noise leaves many specks that are smaller
# Two that have met are told apart by their areas in so many frames before and after. They are
# swapped if the logarithm of the odds for that is above this, since their courses count too.
_REMEMBERED, _SWAP_ODDS = 50, 2.0

Tracks = dict[int, np.ndarray]


class WholeTracks:
    """Given the `count` of the animals, each identity is one, and gets a row in every frame.

    Otherwise a track goes on in one that begins near its end, unless it left a frame of `size`.
    """

    def __init__(self, size: tuple[int, int], count: int | None, warn: Callable[[str], None]):
        self._size, self._count, self._warn = np.array(size), count, warn
        self._keys: list[tuple[int, float]] = []
        self._rows: dict[int, array[float]] = defaultdict(lambda: array("d"))
        self._pictures: tuple[np.ndarray, np.ndarray] | None = None

    def see(self, frame: np.ndarray, background: np.ndarray) -> None:
        """Take a frame's pictures. The last background shows who lay in the first frame."""
        self._pictures = self._pictures[0] if self._pictures else frame, background

    def add(self, number: int, time: float, points: list[TrackPoint]) -> None:
        """Take a frame's number and time, and its points."""
        for one in points:
            self._rows[one.id].extend((len(self._keys), *one.numbers, one.estimated))
        self._keys.append((number, time))

    def frames(self) -> Iterator[TrackFrame]:
        """All that were added, with the gaps filled along straight lines."""
        tracks = {name: np.reshape(rows, (-1, _COLUMNS)) for name, rows in self._rows.items()}
        if self._count:
            if len(tracks) < self._count:
                self._warn(
                    f"only {len(tracks)} of the {self._count} animals were seen; one that never"
                    " leaves its place needs --background"
                )
            tracks = {name: _sightings(one) for name, one in tracks.items()}
        else:
            tracks = self._linked(_without_parts(tracks))
        lairs = self._lairs(tracks)
        tracks = {name: self._filled(_from_lair(one, lairs)) for name, one in tracks.items()}
        _untangle(tracks)
        named = [np.insert(tracks[name], _COLUMNS, name, axis=1) for name in sorted(tracks)]
        rows = np.concatenate([np.empty((0, _COLUMNS + 1)), *named])
        rows = rows[rows[:, _FRAME].argsort(kind="stable")]
        bounds = np.searchsorted(rows[:, _FRAME], range(len(self._keys) + 1))
        for key, (first, end) in zip(self._keys, pairwise(bounds), strict=True):
            own = rows[first:end, 1:].tolist()
            yield *key, [TrackPoint.rounded(int(n), one, guess > 0) for *one, guess, n in own]

    def _linked(self, tracks: Tracks) -> Tracks:
        linked: Tracks = {}
        # The last row and the usual area of each that ends away from the edges.
        inside: dict[int, tuple[np.ndarray, float]] = {}
        for name, track in sorted(tracks.items(), key=lambda item: item[1][0, _FRAME]):
            area = float(np.median(track[:, _AREA]))
            gaps = {
                other: np.hypot(*(track[0] - last)[_CENTRE]) / np.sqrt(area)
                for other, (last, usual) in inside.items()
                if last[_FRAME] < track[0, _FRAME] and 1 / _ALIKE < area / usual < _ALIKE
            }
            if min(gaps.values(), default=np.inf) <= _REAPPEARS:
                name = min(gaps, key=gaps.__getitem__)
                track = np.concatenate([linked[name], track])
                del inside[name]
            linked[name], (corner, sides) = track, track[-1, _BOX].reshape(2, 2)
            if min(*corner, *(self._size - corner - sides)) > sides.min() / 2:
                inside[name] = track[-1], area
        return linked

    def _lairs(self, tracks: Tracks) -> list[tuple[np.ndarray, float]]:
        """The centre and the area of each body in the first frame that has no track there."""
        if self._pictures is None:
            return []
        mask = 255 * (np.atleast_3d(cv2.absdiff(*self._pictures)).max(2) >= PLAIN).view(np.uint8)
        zoom = self._size / mask.shape[::-1]
        for first in (one[0] for one in tracks.values() if not one[0, _FRAME]):
            cv2.rectangle(mask, np.rint(first[_BOX] / np.tile(zoom, 2)).astype(int), 0, cv2.FILLED)
        bodies = (one for one in find_bodies(*self._pictures, mask, _LEAST_LAIR) if one.plain)
        return [(one.centre * zoom, len(one.pixels) * zoom.prod()) for one in bodies]

    def _filled(self, track: np.ndarray) -> np.ndarray:
        known = track[:, _FRAME]
        frames = np.arange(len(self._keys)) if self._count else np.arange(known[0], known[-1] + 1)
        rows = np.column_stack([frames, *(np.interp(frames, known, one) for one in track.T[1:])])
        rows[~np.isin(frames, known), _ESTIMATED] = 1
        return rows


def _without_parts(tracks: Tracks) -> Tracks:
    """A part stands for its animal only before that shows, as one that is background may not."""
    areas = {name: np.percentile(track[:, _AREA], _WHOLE) for name, track in tracks.items()}
    for name, part in list(tracks.items()):
        for other, whole in tracks.items():
            frames, known = part[:, _FRAME], whole[:, _FRAME]
            if areas[name] < _PART * areas[other] and known[0] <= frames[-1] <= known[-1]:
                places = [np.interp(frames, known, axis) for axis in whole[:, _CENTRE].T]
                if np.hypot(*(part[:, _CENTRE].T - places)).max() < np.sqrt(areas[other]):
                    tracks[other] = np.concatenate([part[frames < known[0]], whole])
                    del tracks[name]
                    break
    return tracks


def _sightings(track: np.ndarray) -> np.ndarray:
    """Without glimpses, and without what it shared with another before it was ever seen alone."""
    track = track[track[:, _AREA] >= _GLIMPSE * np.percentile(track[:, _AREA], _WHOLE)]
    breaks = np.flatnonzero(np.diff(track[: track[:, _ESTIMATED].argmin() + 1, _FRAME]) > 1)
    return track[breaks.max(initial=-1) + 1 :]


def _from_lair(track: np.ndarray, lairs: list[tuple[np.ndarray, float]]) -> np.ndarray:
    """One that comes into sight within its length of a lair has lain there, and takes that."""
    seen = _sightings(track)
    first, usual = seen[0], np.median(seen, axis=0)
    ways = [centre - first[_CENTRE] for centre, _ in lairs]
    for index in np.argsort([np.hypot(*way) for way in ways]) if first[_FRAME] > 1 else ():
        near = np.hypot(*ways[index]) < usual[_BOX][2:].max()
        if near and lairs[index][1] > _BODY * usual[_AREA]:
            rest, _ = np.array([first, first]), lairs.pop(index)
            rest[:, _BOX][:, :2] += ways[index]
            rest[:, _CENTRE] += ways[index]
            rest[:, _FRAME], rest[:, _ESTIMATED] = (0, first[_FRAME] - 1), 1
            return np.vstack([rest, track[track[:, _FRAME] >= first[_FRAME]]])
    return track


def _untangle(tracks: Tracks) -> None:
    """Swap two filled tracks from where they part, if the larger has come out as the smaller."""
    partings = [
        (int(frame), name)
        for name, track in tracks.items()
        for frame in track[1:, _FRAME][np.diff(track[:, _ESTIMATED]) < 0]
    ]
    for frame, name in sorted(partings):
        for other, track in tracks.items():
            if track[0, _FRAME] < frame <= track[-1, _FRAME]:
                mine, my_rest = np.split(tracks[name], [frame - int(tracks[name][0, _FRAME])])
                theirs, their_rest = np.split(track, [frame - int(track[0, _FRAME])])
                if len(my_rest) and _swapped(mine[::-1], my_rest, theirs[::-1], their_rest):
                    tracks[name] = np.vstack([mine, their_rest])
                    tracks[other] = np.vstack([theirs, my_rest])


def _swapped(*ways: np.ndarray) -> bool:
    """Given the rows of one track and then of another, each backwards and onwards from a moment."""
    apart = np.hypot(*(ways[0][0] - ways[2][0])[_CENTRE]) > ways[1][0, _BOX][2:].sum()
    if apart or not ways[2][0, _ESTIMATED]:
        return False
    ways = tuple(one[: 4 * _REMEMBERED] for one in ways)
    sizes = [np.log(one[one[:, _ESTIMATED] == 0, _AREA][:_REMEMBERED]) for one in ways]
    if min(map(len, sizes)) < _REMEMBERED / 10:
        return False
    mine, mine_after, theirs, theirs_after = map(np.median, sizes)
    variance = np.mean(list(map(np.var, sizes)))
    return bool((mine - theirs) * (theirs_after - mine_after) > _SWAP_ODDS * variance)
