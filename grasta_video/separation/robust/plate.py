"""The empty scene, from pictures under one light in which objects may hide much of it."""

import cv2
import numpy as np

from grasta_video._jit import Real, kernel
from grasta_video.separation.robust.blobs import Blobs
from grasta_video.separation.robust.light import roughly_relit

_ALIKE = np.float32(14)  # grey levels, summed over the planes, within which two looks agree
_UNLIKE = np.float32(24)  # and beyond which they are different things
_WITNESSES = 50  # pictures that each look is compared with
_STABLE = 0.06  # share of them that must agree with a look before it can replace a commoner one
_MAJORITY = 1.5  # by which the border must favour the rarer look
_ROUNDS = 2
_SQUARE = np.ones((3, 3), np.uint8)


def estimate_plate(
    pictures: np.ndarray, known: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's commonest look, unless another stable one joins its neighbours better.

    `pictures` is (count, 3, rows, columns). `known` is the plate under another light. It offers a
    look too, since people may have stood in one place for all of a short spell of this light.
    Also returns the map of the cells whose commonest look was taken for an object.
    """
    count, _, *shape = pictures.shape
    flat = pictures.reshape(count, 3, -1)
    witnesses = np.unique(np.arange(_WITNESSES) * count // _WITNESSES)
    support = np.zeros((count, *shape), np.uint8)
    for picture, votes in zip(flat, support.reshape(count, -1), strict=True):
        for witness in witnesses:
            _count_near(picture, flat[witness], _ALIKE, votes)
    best = np.argmax([cv2.blur(votes.astype(np.float32), (5, 5)) for votes in support], axis=0)
    plate = _settle(np.take_along_axis(pictures, best[None, None], 0)[0], pictures)

    commonest = plate.copy()
    blobs, least = Blobs(plate.shape[1:]), max(2, round(_STABLE * len(witnesses)))
    for _ in range(_ROUNDS):
        looks = zip(pictures, support >= least, strict=True)
        if not sum(_swap_in(picture, stable, plate, blobs) for picture, stable in looks):
            break
        plate = _settle(plate, pictures)
    if known is not None:
        _swap_in(roughly_relit(known, plate), np.ones(shape, bool), plate, blobs)
    return plate, cv2.medianBlur(1 - _near(plate, commonest, _UNLIKE), 3)


def _swap_in(picture: np.ndarray, stable: np.ndarray, plate: np.ndarray, blobs: Blobs) -> bool:
    """Copy into `plate` the stable regions of `picture` that join it better than its own do."""
    differs = cv2.medianBlur(1 - _near(picture, plate, _UNLIKE), 3)
    differs = cv2.morphologyEx(differs, cv2.MORPH_CLOSE, _SQUARE)
    rival = cv2.bitwise_and(differs, cv2.medianBlur(stable.view(np.uint8), 3))
    if not blobs.find_false(rival, differs, picture, plate, _MAJORITY, light=False):
        return False
    around = (cv2.dilate(rival, _SQUARE, iterations=2) > 0) & stable
    np.copyto(plate, picture, where=around | (rival > 0))
    return True


def _near(picture: np.ndarray, other: np.ndarray, limit: Real) -> np.ndarray:
    near = np.zeros(picture.shape[1:], np.uint8)
    _count_near(picture.reshape(3, -1), other.reshape(3, -1), limit, near.reshape(-1))
    return near


def _settle(plate: np.ndarray, pictures: np.ndarray) -> np.ndarray:
    """The mean of the looks near `plate`."""
    total, count = plate * np.float32(0.01), np.full(plate.shape[1:], 0.01, np.float32)
    for picture in pictures:
        near = _near(picture, plate, _UNLIKE)
        for plane, sums in zip(picture, total, strict=True):
            cv2.accumulate(plane, sums, near)
        count += near
    return total / count


@kernel
def _count_near(first: np.ndarray, second: np.ndarray, limit: Real, counts: np.ndarray) -> None:
    y, u, v = first[0], first[1], first[2]
    other_y, other_u, other_v = second[0], second[1], second[2]
    for i in range(len(counts)):
        distance = abs(y[i] - other_y[i]) + abs(u[i] - other_u[i]) + abs(v[i] - other_v[i])
        counts[i] += np.uint8(distance < limit)
