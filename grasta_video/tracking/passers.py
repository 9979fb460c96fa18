"""Vouches for solid things that pass by, which confirmation is slow to do beside larger ones."""

import math
from dataclasses import dataclass

from grasta_video.tracking.objects import MovingObject

# A car beside a lorry is a thing of its own once it has had a blob to itself for so many seconds,
# has gone so many of its sizes, and fills this share of its box, as a limb or a shadow seldom does.
_SECONDS, _SIZES, _SOLID = 0.5, 2.5, 0.7
_SCRAP = 0.03  # of the largest object's area; what is smaller must wait to be confirmed


@dataclass
class _Passer:
    origin: tuple[float, float] | None = None
    alone: float = 0.0
    passing: bool = False


class Passers:
    """Watches the tracks that are not confirmed. It does not change how they are matched."""

    def __init__(self) -> None:
        self._watched: dict[int, _Passer] = {}

    def tentative(
        self,
        objects: tuple[MovingObject, ...],
        unconfirmed: list[int],
        merged: frozenset[int],
        step: float,
    ) -> frozenset[int]:
        """Those of the `unconfirmed` ids that it cannot vouch for, after a frame of `step` s."""
        self._watched = {name: self._watched.get(name) or _Passer() for name in unconfirmed}
        least = _SCRAP * max((one.area for one in objects), default=0)
        for one in objects:
            if (passer := self._watched.get(one.id)) and one.id not in merged:
                passer.origin, passer.alone = passer.origin or one.centre, passer.alone + step
                far = math.dist(passer.origin, one.centre) > _SIZES * math.sqrt(one.area)
                solid = one.area > max(_SOLID * one.box[2] * one.box[3], least)
                passer.passing |= far and solid and passer.alone >= _SECONDS
        return frozenset(name for name, one in self._watched.items() if not one.passing)
