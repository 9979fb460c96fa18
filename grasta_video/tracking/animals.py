"""Follows a known number of animals, which are about alike and cannot leave."""

import math
from dataclasses import dataclass, field

import numpy as np

from grasta_video.tracking.bodies import Body, united

# Animals are given to bodies so that a sum of costs is least. A body costs the difference between
# its weight, in animals, and their number. An animal costs up to `_FAR` for its distance, half of
# that at `_REACH` body sizes; or `_HIDDEN` for having no body. After that it costs `_RETURN` more,
# so that it takes only a body that no other explains.
_FAR, _REACH, _HIDDEN, _RETURN = 1.7, 1.5, 1.6, 0.7
# A body without an animal costs this more, from the weight of a small one up. Two small animals
# apart are likelier than two in one large body.
_VACANT, _SMALL = 1.5, 0.5
_SCRAP = 0.1  # of an animal's weight: a lighter body is none
_SPEED_SECONDS = 0.1  # over which a velocity is smoothed; small animals dart
_ROUNDS, _SAMPLES = 4, 200  # of dividing a shared body, and about how many of its pixels are used


@dataclass
class Animal:
    """In the mask's pixels. `pixels` are its share of this frame's bodies, if it is in sight."""

    place: np.ndarray | None = None  # until it is first seen
    velocity: np.ndarray = field(default_factory=lambda: np.zeros(2))
    spread: np.ndarray = field(default_factory=lambda: np.eye(2))  # the covariance of its pixels
    pixels: np.ndarray | None = None
    shared: bool = False


class AnimalTracker:
    """Each of `animals` keeps its place in the list."""

    def __init__(self, count: int):
        self.animals = [Animal() for _ in range(count)]

    def update(self, bodies: list[Body], step: float) -> None:
        """Take the bodies of a frame that is `step` seconds after the last."""
        for one in self.animals:
            if one.place is not None and one.pixels is not None:
                one.place = one.place + step * one.velocity
        homes = np.zeros(len(self.animals), int)
        if bodies:
            usual = _usual(bodies)
            bodies = [one for one in bodies if one.weight > _SCRAP * usual.weight]
            needs = np.array([one.weight / usual.weight for one in bodies])
            homes = _cheapest_homes(self._costs(bodies, usual.size), needs)
        taken = [home for home in np.unique(homes) if home < len(bodies)]
        for home, body in zip(taken, _with_their_pieces(bodies, taken), strict=True):
            _divide(body, [self.animals[index] for index in np.flatnonzero(homes == home)], step)
        for index in np.flatnonzero(homes == len(bodies)):
            self.animals[index].pixels = None

    def _costs(self, bodies: list[Body], size: float) -> np.ndarray:
        """For each animal, that of each body, and last that of being hidden."""
        pixels = np.concatenate([one.pixels for one in bodies])
        starts = np.cumsum([0, *(len(one.pixels) for one in bodies[:-1])])
        costs = np.full((len(self.animals), len(bodies) + 1), _HIDDEN)
        for one, row in zip(self.animals, costs[:, :-1], strict=True):
            if one.place is not None:
                distances = np.minimum.reduceat(np.hypot(*(pixels - one.place).T), starts)
                row[:] = _FAR * distances / (distances + _REACH * size)
                row += _RETURN * (one.pixels is None)
        return costs


def _usual(bodies: list[Body]) -> Body:
    """The one in the middle of all the weight, which scraps hardly move."""
    ordered = sorted(bodies, key=lambda one: one.weight)
    sums = np.cumsum([one.weight for one in ordered])
    return ordered[np.searchsorted(sums, sums[-1] / 2)]


def _cheapest_homes(costs: np.ndarray, needs: np.ndarray) -> np.ndarray:
    """Each animal's column of `costs`, by moving one or swapping two while that costs less."""
    everyone, homes = np.arange(len(costs)), costs.argmin(axis=1)
    while True:
        counts = np.bincount(homes, minlength=costs.shape[1])[:-1]
        joining, leaving = (
            np.append(_misfit(needs, counts + more) - _misfit(needs, counts), 0) for more in (1, -1)
        )
        change = costs - costs[everyone, homes][:, None]
        moves = change + joining + leaving[homes][:, None]
        swaps = change[:, homes] + change[:, homes].T
        if min(moves.min(), swaps.min()) > -1e-9:
            return homes
        if moves.min() < swaps.min():
            mover, home = np.unravel_index(moves.argmin(), moves.shape)
            homes[mover] = home
        else:
            pair = np.array(np.unravel_index(swaps.argmin(), swaps.shape))
            homes[pair] = homes[pair[::-1]]


def _misfit(needs: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return abs(needs - counts) + _VACANT * np.minimum(needs / _SMALL, 1) * (counts == 0)


def _with_their_pieces(bodies: list[Body], taken: list[int]) -> list[Body]:
    """The bodies that are `taken`. Any other goes with the nearest of them in its own region."""
    pieces = {home: [bodies[home]] for home in taken}
    for index, piece in enumerate(bodies):
        hosts = [home for home in taken if bodies[home].outline is piece.outline]
        if hosts and index not in pieces:
            nearest = min(hosts, key=lambda home: math.dist(piece.centre, bodies[home].centre))
            pieces[nearest].append(piece)
    return list(map(united, pieces.values()))


def _divide(body: Body, sharers: list[Animal], step: float) -> None:
    """Move animals to their shares of a body."""
    pixels, places = body.pixels, [body.centre]
    if len(sharers) == 1:
        sharers[0].spread, shares = _spread(pixels), [pixels]
    else:
        places = _fit(pixels[:: 1 + len(pixels) // _SAMPLES], sharers)
        owners = _odds(pixels, places, sharers).argmax(axis=0)
        shares = [pixels[owners == index] for index in range(len(sharers))]
    for one, place, share in zip(sharers, places, shares, strict=True):
        if one.place is None or one.pixels is None:
            one.velocity[:] = 0
        else:
            one.velocity += (1 - np.exp(-step / _SPEED_SECONDS)) * (place - one.place) / step
        one.place, one.pixels = place, share if len(share) else place[None]
        one.shared = len(sharers) > 1


def _fit(samples: np.ndarray, sharers: list[Animal]) -> list[np.ndarray]:
    """Their places, by expectation-maximisation. Each may turn, but keeps its shape."""
    places = []
    for one, part in zip(sharers, np.array_split(samples, len(sharers)), strict=True):
        if one.place is None:
            one.spread = _spread(samples) / len(sharers)
        places.append((part if len(part) else samples).mean(0) if one.place is None else one.place)
    for _ in range(_ROUNDS):
        odds = _odds(samples, places, sharers)
        places = [np.average(samples, axis=0, weights=own) for own in odds]
        for one, own in zip(sharers, odds, strict=True):
            axes = np.linalg.eigh(_spread(samples, own))[1]
            one.spread = axes * np.linalg.eigvalsh(one.spread) @ axes.T
    return places


def _odds(pixels: np.ndarray, places: list[np.ndarray], sharers: list[Animal]) -> np.ndarray:
    """How likely each pixel is each animal's, by Student's t, given that their shares are alike."""
    odds = np.empty((len(places), len(pixels)))
    for own, place, one in zip(odds, places, sharers, strict=True):
        far = ((pixels - place) @ np.linalg.inv(one.spread) * (pixels - place)).sum(axis=1)
        own[:] = (1 + far / 4) ** -3
    odds /= odds.sum(axis=0)
    odds /= odds.sum(axis=1, keepdims=True)
    return odds / odds.sum(axis=0)


def _spread(pixels: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    return np.cov(pixels.T, aweights=weights, bias=True) + np.eye(2)
