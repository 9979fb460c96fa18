"""Joins the candidates of consecutive files, each of which was searched by itself."""

from collections.abc import Iterable
from dataclasses import replace

from grasta_video.events.event import ROUNDING, Event, including


def shifted(event: Event, seconds: float, frames: int) -> Event:
    """The same candidate, on a timeline that began so much earlier."""
    return replace(
        event,
        start=event.start + seconds,
        end=event.end + seconds,
        first_frame=event.first_frame + frames,
        last_frame=event.last_frame + frames,
    )


def joined(earlier: Iterable[Event], later: Iterable[Event], merge_gap: float) -> list[Event]:
    """The candidates from before a join and after it, on one timeline, in order of their starts.

    Those of one kind that come within `merge_gap` of each other across the join become one. A
    doubtful one from before it goes if it has turned out to be the start of an event.
    """
    gap, before, after = merge_gap + ROUNDING, list(earlier), list[Event]()
    for new in later:
        near = [one for one in before if one.start - gap <= new.end and new.start <= one.end + gap]
        alike = [one for one in near if one.doubtful == new.doubtful]
        begun = [one for one in near if one.reason and new.start - gap <= one.start]
        gone = alike if new.reason else alike + begun
        before = [one for one in before if one not in gone]
        (before if alike else after).append(_union([*alike, new]) if alike else new)
    return sorted(before + after, key=lambda one: one.start)


def _union(parts: list[Event]) -> Event:
    """It has the thumbnail of the part that shows the most."""
    first, last = min(one.first_frame for one in parts), max(one.last_frame for one in parts)
    whole = max(parts, key=lambda one: one.peak_area)
    for one in parts:
        whole = including(whole, one.box, one.peak_area, one.score)
    return replace(
        whole,
        start=min(one.start for one in parts),
        end=max(one.end for one in parts),
        first_frame=first,
        last_frame=last,
        frames=last - first + 1,
        labels=tuple(dict.fromkeys(kind for one in parts for kind in one.labels)),
        reason=max(parts, key=lambda one: one.score).reason,
    )
