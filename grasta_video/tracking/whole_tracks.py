"""Keeps the tracks of animals to the end, to say where each was while it was out of sight."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from grasta_video.tracking.points import TrackPoint

# The columns of a track: the frame's place, the box, the centre, the area, and `estimated`.
_FRAME, _BOX, _CENTRE, _AREA, _ESTIMATED, _COLUMNS = 0, slice(1, 5), slice(5, 7), 7, 8, 9
_GLIMPSE, _WHOLE = 0.35, 90  # under this share of that percentile of its areas, it is not in sight
# An animal is one that vanished if it comes within so many of its sizes of there, which is about
# five body lengths, and their areas are alike within this factor.
_REAPPEARS, _ALIKE = 10.0, 2.5
_PART = 0.2  # of an animal's area: what is smaller, and never leaves it, is a wing or a limb


class WholeTracks:
    """Given the `count` of the animals, each identity is one, and gets a row in every frame.

    Otherwise a track goes on in one that begins near its end, unless it left a frame of `size`.
    """

    def __init__(self, size: tuple[int, int], count: int | None, warn: Callable[[str], None]):
        self._size, self._count, self._warn = np.array(size), count, warn
        self._keys: list[tuple[int, float]] = []
        self._rows: dict[int, array[float]] = defaultdict(lambda: array("d"))

    def add(self, key: tuple[int, float], points: list[TrackPoint]) -> None:
        """Take a frame's number and time, and its points."""
        for one in points:
            row = len(self._keys), *one.box, *one.centre, one.area, one.estimated
            self._rows[one.id].extend(row)
        self._keys.append(key)

    def frames(self) -> Iterator[tuple[tuple[int, float], list[TrackPoint]]]:
        """All that were added, with the gaps filled along straight lines."""
        tracks = {name: np.reshape(rows, (-1, _COLUMNS)) for name, rows in self._rows.items()}
        if self._count:
            if len(tracks) < self._count:
                self._warn(
                    f"only {len(tracks)} of the {self._count} animals were seen; one that never"
                    " leaves its place needs --background"
                )
            tracks = {name: self._from_its_lair(_sightings(one)) for name, one in tracks.items()}
        else:
            tracks = self._linked(_without_parts(tracks))
        filled = [np.insert(self._filled(tracks[n]), _COLUMNS, n, axis=1) for n in sorted(tracks)]
        rows = np.concatenate([np.empty((0, _COLUMNS + 1)), *filled])
        rows = rows[rows[:, _FRAME].argsort(kind="stable")]
        bounds = np.searchsorted(rows[:, _FRAME], range(len(self._keys) + 1))
        for key, (first, end) in zip(self._keys, pairwise(bounds), strict=True):
            yield key, [_point(*row) for row in rows[first:end, 1:].tolist()]

    def _linked(self, tracks: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
        linked: dict[int, np.ndarray] = {}
        # The last row and the usual area of each that ends away from the edges.
        inside: dict[int, tuple[np.ndarray, float]] = {}
        for name, track in tracks.items():  # in the order of their first frames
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

    def _from_its_lair(self, track: np.ndarray) -> np.ndarray:
        """An animal that comes into sight shows its front first, so it lay half a length back."""
        lair, length = track[0].copy(), np.median(track[:, _BOX][:, 2:].max(axis=1))
        unbroken = track[:, _FRAME] - lair[_FRAME] == np.arange(len(track))
        ways = track[unbroken, _CENTRE] - lair[_CENTRE]
        ways = ways[np.hypot(*ways.T) > length / 2]
        if not lair[_FRAME] or not len(ways):
            return track
        back = -ways[0] / np.hypot(*ways[0]) * length / 2
        back = np.clip(lair[_CENTRE] + back, 0, self._size) - lair[_CENTRE]
        lair[_BOX][:2] += back
        lair[_CENTRE] += back
        lair[_FRAME], lair[_ESTIMATED] = lair[_FRAME] - 1, 1
        return np.vstack([lair, track])

    def _filled(self, track: np.ndarray) -> np.ndarray:
        known = track[:, _FRAME]
        frames = np.arange(len(self._keys)) if self._count else np.arange(known[0], known[-1] + 1)
        rows = np.column_stack([frames, *(np.interp(frames, known, one) for one in track.T[1:])])
        rows[~np.isin(frames, known), _ESTIMATED] = 1
        return rows


def _without_parts(tracks: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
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
    return dict(sorted(tracks.items(), key=lambda item: item[1][0, _FRAME]))


def _sightings(track: np.ndarray) -> np.ndarray:
    """Without glimpses, and without what it shared with another before it was ever seen alone."""
    track = track[track[:, _AREA] >= _GLIMPSE * np.percentile(track[:, _AREA], _WHOLE)]
    breaks = np.flatnonzero(np.diff(track[: track[:, _ESTIMATED].argmin() + 1, _FRAME]) > 1)
    return track[breaks.max(initial=-1) + 1 :]


def _point(*row: float) -> TrackPoint:
    x, y, width, height, centre_x, centre_y, area, estimated, name = row
    box = round(x), round(y), round(width), round(height)
    return TrackPoint(int(name), box, (centre_x, centre_y), round(area), bool(estimated))
