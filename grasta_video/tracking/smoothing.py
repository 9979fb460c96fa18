"""Holds each frame's objects back for a moment, to drop scraps, fill breaks and steady boxes."""

from collections import deque
from collections.abc import Collection, Iterable
from itertools import pairwise, takewhile
from math import prod

import numpy as np

from grasta_video.tracking.objects import LOST_SECONDS, MOTION_SECONDS, TrackPoint

TrackFrame = tuple[int, float, list[TrackPoint]]  # with its number and its time

# The share of a steadied box's size by which the measured centre may be off its middle. More means
# that the thing has darted or turned, and then its box is left as it was measured.
_OFF_CENTRE = 0.25
# With an area and a box under this share of those before and after, only a part is in sight, as at
# the frame's edge or behind a sign. Its middle is not the object's, and could seem to cross a line.
_GLIMPSE = 0.6


class TrackSmoother:
    """Frames go in, and come out `LOST_SECONDS` later.

    A track that is confirmed by then is whole from its first frame, and one that is not is left
    out. Where a track was out of sight and came back, it goes straight from the one place to the
    other. Two that began as one blob get a row each. Each box is averaged with those
    `MOTION_SECONDS` before and after it, since a limb or a post makes it jump. A glimpse is filled
    in like a break, or left out at a track's end.
    """

    def __init__(self) -> None:
        self._held: deque[tuple[int, float, dict[int, TrackPoint]]] = deque()
        self._past: deque[tuple[float, dict[int, TrackPoint]]] = deque()  # lately released
        self._confirmed: dict[int, float] = {}  # when each was last seen

    def add(
        self, number: int, time: float, objects: Iterable[TrackPoint], tentative: Collection[int]
    ) -> list[TrackFrame]:
        """Take a frame, whose `tentative` ids are not confirmed. Returns the frames now done."""
        now = {one.id: one for one in objects}
        for one in now.values():
            if self._held and one.id not in self._held[-1][2]:
                self._fill(one, time)
        self._held.append((number, time, now))
        for name in now.keys() - tentative:
            if name not in self._confirmed:
                self._trace_back(name)
            self._confirmed[name] = time
        return self._release(time - LOST_SECONDS)

    def finish(self) -> list[TrackFrame]:
        """All the frames that are held."""
        return self._release(float("inf"))

    def _fill(self, last: TrackPoint, time: float) -> None:
        missing: list[tuple[float, dict[int, TrackPoint]]] = []
        for _, then, objects in reversed(self._held):
            if (first := objects.get(last.id)) is not None:
                for moment, lacking in missing:
                    lacking[last.id] = _between(first, last, (moment - then) / (time - then))
                return
            missing.append((then, objects))

    def _trace_back(self, name: int) -> None:
        """Give a track that split off another its share of that one's earlier frames.

        It split when it began, or when it last doubled, as a scrap's track may have taken it.
        """
        frames = [objects for _, _, objects in self._held]
        areas = [objects[name].area if name in objects else 0 for objects in frames]
        born = max(n for n, (a, b) in enumerate(pairwise([0, *areas])) if b > 2 * a)
        child, others = frames[born][name], frames[born - 1].keys() & frames[born] if born else ()
        for parent in (frames[born][other] for other in others):
            if not _covers(frames[born - 1][parent.id].box, child.centre):
                continue
            both = _between(parent, child, child.area / (parent.area + child.area))
            for objects in reversed(frames[:born]):
                whole = objects.get(parent.id)
                if whole is None or whole.area < parent.area + child.area / 2:
                    break
                nearer = max(whole.area / (parent.area + child.area), 1) ** 0.5
                for part in (parent, child):
                    objects[part.id] = _moved(part, both.centre, whole, nearer)
            return

    def _release(self, until: float) -> list[TrackFrame]:
        done = []
        while self._held and self._held[0][1] < until:
            number, time, objects = self._held.popleft()
            self._past.append((time, objects))
            kept = [objects[n] for n in sorted(objects.keys() & self._confirmed)]
            done.append((number, time, self._steadied(kept, time)))
        self._confirmed = {name: seen for name, seen in self._confirmed.items() if seen >= until}
        return done

    def _steadied(self, objects: list[TrackPoint], time: float) -> list[TrackPoint]:
        reach = MOTION_SECONDS + 1e-3  # timestamps are often whole milliseconds
        while self._past[0][0] < time - reach:
            self._past.popleft()
        coming = list(takewhile(lambda held: held[1] <= time + reach, self._held))
        if not coming:
            return objects
        (start, before), (_, end, after) = self._past[0], coming[-1]
        share = (time - start) / max(end - start, 1e-6)
        steadied = (_steady(one, before.get(one.id), after.get(one.id), share) for one in objects)
        return [one for one in steadied if one is not None]


def _steady(
    one: TrackPoint, before: TrackPoint | None, after: TrackPoint | None, share: float
) -> TrackPoint | None:
    """`one` with the mean of the three boxes. It is `share` of the time from before to after."""
    glimpse = (before or after) and all(
        one.area < _GLIMPSE * other.area and prod(one.box[2:]) < _GLIMPSE * prod(other.box[2:])
        for other in filter(None, (before, after))
    )
    if before is None or after is None:
        return None if glimpse else one
    if glimpse:
        return _between(before, after, share)
    sides = zip(one.box, before.box, after.box, strict=True)
    x, y, width, height = (round((own + 2 * (a + share * (b - a))) / 3) for own, a, b in sides)
    across, down = one.centre[0] - x - width / 2, one.centre[1] - y - height / 2
    near = abs(across) <= _OFF_CENTRE * width and abs(down) <= _OFF_CENTRE * height
    return one._replace(box=(x, y, width, height)) if near else one


def _covers(box: tuple[int, int, int, int], point: tuple[float, float]) -> bool:
    return all(0 <= point[axis] - box[axis] <= box[2 + axis] for axis in range(2))


def _moved(
    part: TrackPoint, start: tuple[float, float], whole: TrackPoint, scale: float
) -> TrackPoint:
    """A part, enlarged and moved as from `start` to the whole's centre, within the whole's box."""
    (low, room), (corner, own) = (np.reshape(one.box, (2, 2)) for one in (whole, part))
    sides = np.minimum(scale * own, room)
    place = np.clip(whole.centre + scale * (corner - start), low, low + room - sides)
    centre = place + (part.centre - corner) * sides / own
    return TrackPoint.rounded(part.id, (*place, *sides, *centre, scale**2 * part.area))


def _between(first: TrackPoint, last: TrackPoint, share: float) -> TrackPoint:
    ends = zip(first.numbers, last.numbers, strict=True)
    return TrackPoint.rounded(first.id, (a + share * (b - a) for a, b in ends))
