"""Holds each frame's objects back for a moment, to leave out scraps and to fill short breaks."""

from collections import deque
from collections.abc import Collection, Iterable
from typing import Generic, TypeVar

from grasta_video.tracking.objects import LOST_SECONDS, MovingObject

Key = TypeVar("Key")


class Mender(Generic[Key]):
    """Frames go in with a key of the caller's, and come out `LOST_SECONDS` later.

    A track that is confirmed by then is whole from its first frame, and one that is not is left
    out. Where a track was out of sight and came back, it goes straight from the one place to the
    other.
    """

    def __init__(self) -> None:
        self._held: deque[tuple[Key, float, dict[int, MovingObject]]] = deque()
        self._confirmed: dict[int, float] = {}  # when each was last seen

    def add(
        self, key: Key, time: float, objects: Iterable[MovingObject], tentative: Collection[int]
    ) -> list[tuple[Key, list[MovingObject]]]:
        """Take a frame, whose `tentative` ids are not confirmed. Returns the frames now done."""
        now = {one.id: one for one in objects}
        for one in now.values():
            if self._held and one.id not in self._held[-1][2]:
                self._fill(one, time)
        self._confirmed.update(dict.fromkeys(now.keys() - tentative, time))
        self._held.append((key, time, now))
        return self._release(time - LOST_SECONDS)

    def finish(self) -> list[tuple[Key, list[MovingObject]]]:
        """All the frames that are held."""
        return self._release(float("inf"))

    def _fill(self, last: MovingObject, time: float) -> None:
        missing: list[tuple[float, dict[int, MovingObject]]] = []
        for _, then, objects in reversed(self._held):
            if (first := objects.get(last.id)) is not None:
                for moment, lacking in missing:
                    lacking[last.id] = _between(first, last, (moment - then) / (time - then))
                return
            missing.append((then, objects))

    def _release(self, until: float) -> list[tuple[Key, list[MovingObject]]]:
        done = []
        while self._held and self._held[0][1] < until:
            key, _, objects = self._held.popleft()
            done.append((key, [objects[n] for n in sorted(objects.keys() & self._confirmed)]))
        self._confirmed = {name: seen for name, seen in self._confirmed.items() if seen >= until}
        return done


def _between(first: MovingObject, last: MovingObject, share: float) -> MovingObject:
    ends = ((*one.box, *one.centre, one.area) for one in (first, last))
    x, y, width, height, cx, cy, area = (a + share * (b - a) for a, b in zip(*ends, strict=True))
    box = round(x), round(y), round(width), round(height)
    return first._replace(box=box, centre=(cx, cy), area=round(area))
