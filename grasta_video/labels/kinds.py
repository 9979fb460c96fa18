"""From what a detector finds in an event's crops to its labels: person, vehicle or animal."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from grasta_video.events.event import Event
from grasta_video.labels.crops import Crop

Box = Sequence[float]  # x, y, width and height
Labeller = Callable[[np.ndarray], Iterable[tuple[str, float, Box]]]  # class, confidence and box

# Fine classes are noise: a fox passes for a cat or a sheep, and a jaguar for a giraffe.
_CLASSES = {
    "person": "person people human pedestrian",
    "vehicle": "vehicle car truck van bus train motorcycle motorbike bicycle boat airplane",
    "animal": "animal bird cat dog horse sheep cow elephant bear zebra giraffe deer fox",
}
KINDS = tuple(_CLASSES)
_KIND_OF = {name: kind for kind, names in _CLASSES.items() for name in names.split()}
_CONFIDENCE = 0.7
# Intersection over union with the moving object, whose mask may hold only a part of it. Parked cars
# and posters would otherwise name everything.
_OVERLAP = 0.1
# Doubtful motion may be a leaf or a ripple, so a detection must fit it better to make it an event.
_DOUBTFUL_OVERLAP = 0.25


def kind_in(crop: Crop, labeller: Labeller, event: Event) -> str | None:
    """The kind of the confident detection that fits the crop's object best, if any does."""
    found = [
        (_overlap(box, crop.box), _KIND_OF[name.lower()])
        for name, confidence, box in labeller(crop.picture)
        if confidence >= _CONFIDENCE and name.lower() in _KIND_OF
    ]
    overlap, kind = max(found, default=(0, None))
    located = event.peak_area > 0  # or else the box is the whole of a still
    least = _DOUBTFUL_OVERLAP if event.doubtful and located else _OVERLAP
    return kind if overlap >= least else None


def kinds_in(crops: Iterable[Crop], labeller: Labeller, event: Event) -> set[str]:
    """An object that has been named needs no more crops."""
    named: dict[int, str | None] = {}
    for crop in crops:
        named[crop.id] = named.get(crop.id) or kind_in(crop, labeller, event)
    return set(filter(None, named.values()))


def labelled(event: Event, kinds: Iterable[str | None]) -> Event:
    """A label adds, and makes an event of a doubtful candidate. Its absence takes nothing away."""
    known = {*event.labels, *kinds}
    labels = tuple(kind for kind in KINDS if kind in known)
    return replace(event, labels=labels, reason="") if labels else event


def _overlap(one: Box, other: Box) -> float:
    sides = (
        min(one[n] + one[n + 2], other[n] + other[n + 2]) - max(one[n], other[n]) for n in (0, 1)
    )
    width, height = (max(float(side), 0) for side in sides)
    return width * height / max(one[2] * one[3] + other[2] * other[3] - width * height, 1)
