"""Sorts the training pictures by their lighting, whoever is in them.

Two pictures are compared only in the tiles where they have the same texture, and so both show the
scene. Their lighting differs as far as one gain for each colour cannot explain those tiles.
"""

import math
from typing import NamedTuple

import numpy as np

from grasta_video.separation.robust.background.background import FAR
from grasta_video.separation.robust.background.light import DARK
from grasta_video.separation.robust.layout.colours import TO_BGR
from grasta_video.separation.robust.layout.grid import LIFT, levels
from grasta_video.separation.robust.training.store import StoredPicture

_TILES = 300  # that are compared, at most
_CENTRES = 50  # pictures that may stand for a lighting, at most
_SAME_TEXTURE = 0.8  # correlation of a tile in two pictures
_RADIUS = 0.07  # mean logarithm of the ratios that are left, within which two lightings are one
_RARE = 0.14  # and beyond which a picture is in none of the lightings
_BLURRED = 0.5  # share of the usual fine detail, below which a picture is out of focus
_OVERLAP = 0.25  # share of the textured tiles that it takes to tell; some are alike by chance
_LEAST_PICTURES = 7  # of a lighting; fewer cannot outvote the people in them


class Lighting(NamedTuple):
    members: np.ndarray  # numbers of the pictures
    gains: np.ndarray  # (members, 3): what takes the B, G and R of each to the usual exposure
    rare: np.ndarray  # (members,): whether each is out of focus, or in a light that none explains


def lightings(stored: list[StoredPicture], most: int) -> list[Lighting]:
    """At most `most` groups, the largest first. A picture in a rare light joins the nearest."""
    pictures = [picture[:: 1 + picture.shape[0] // _TILES] for picture in stored]
    centres = np.arange(0, len(pictures), -(-len(pictures) // _CENTRES))
    distances, overlaps, gains = _compare(pictures, centres)
    closeness = overlaps * np.where(distances < _RADIUS, 2 - distances / _RADIUS, 0)
    chosen = [int(closeness.sum(axis=1).argmax())]
    while len(chosen) < most:
        comparable = (overlaps[chosen] > _OVERLAP).any(axis=0)
        left = closeness * (comparable & (distances[chosen] > _RADIUS).all(axis=0))
        if np.count_nonzero(left[best := int(left.sum(axis=1).argmax())]) < _LEAST_PICTURES:
            break
        chosen.append(best)
    nearest, groups = distances[chosen].argmin(axis=0), []
    comparable = ((overlaps[chosen] > _OVERLAP) & np.isfinite(distances[chosen])).any(axis=0)
    sharpness = np.array(
        [abs(picture[:, 3:5, ::2].astype(np.float32)).mean() for picture in pictures]
    )
    for k, row in enumerate(chosen):
        if len(members := (nearest == k).nonzero()[0]):
            rare = comparable[members] & (distances[row, members] > _RARE)
            rare |= sharpness[members] < _BLURRED * np.median(sharpness[members])
            own = gains[row, members]
            groups.append(Lighting(members, own / np.median(own, axis=0), rare & ~rare.all()))
    return groups


def interchangeable(plates: np.ndarray) -> bool:
    """Whether the usual tile looks the same in each of these lightings, but for its brightness.

    It does not by day and in infrared, nor in the dark. `plates` are vectors of the basis.
    """
    looks = plates[:, :, :3, ::2, ::2].reshape(*plates.shape[:2], -1)
    looks = looks - looks.mean(axis=2, keepdims=True)
    looks /= np.linalg.norm(looks, axis=2, keepdims=True) + 1
    return bool(np.median((looks * looks[0]).sum(axis=2), axis=1).min() > _SAME_TEXTURE)


def _compare(
    pictures: list[np.ndarray], centres: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Three arrays, with a row for each centre and a column for each picture.

    They are the distance between the two lightings, which is infinite if unknown; the share of the
    centre's textured tiles that both show; and the gains of B, G and R.
    """
    tiles = np.array([levels(picture[:, :3, ::2, ::2]) for picture in pictures])
    tiles = tiles.reshape(*tiles.shape[:3], -1)
    means, texture = np.log((tiles.mean(axis=3) @ TO_BGR.T).clip(1)), tiles[:, :, 0]
    dark = np.percentile(means[..., 1], 90, axis=1) < math.log(DARK + LIFT)
    texture -= texture.mean(axis=2, keepdims=True)
    texture /= np.sqrt((texture**2).sum(axis=2, keepdims=True) + 100)

    means = np.ascontiguousarray(means.transpose(0, 2, 1))
    likeness = texture[centres].transpose(1, 0, 2) @ texture.transpose(1, 2, 0)
    distances = np.full((len(centres), len(pictures)), np.inf)
    gains, overlaps = np.ones((*distances.shape, 3)), np.zeros(distances.shape)
    for row, centre in enumerate(centres):
        same = likeness[:, row].T > _SAME_TEXTURE
        same |= (dark | dark[centre])[:, None]  # no texture shows
        overlaps[row] = same.sum(axis=1) / (same[centre].sum() + 1)
        others = (same.sum(axis=1) >= 3).nonzero()[0]
        flags, counts = same[others, None], same[others].sum(axis=1)
        ratios = means[centre] - means[others]
        ranked = np.sort(np.where(flags, ratios, np.inf), axis=2)
        gain = ranked[np.arange(len(others)), :, counts // 2]  # the median of the tiles in common
        left = abs(ratios - gain.clip(-math.log(FAR), math.log(FAR))[..., None]) * flags
        distances[row, others] = left.sum(axis=(1, 2)) / (3 * counts)
        both = dark[others] & dark[centre]  # their tiles may hold a man, whom a median ignores
        distances[row, others[both]] = np.median(left[both].mean(axis=1), axis=1)
        gains[row, others] = np.exp(gain)
    return distances, overlaps, gains
