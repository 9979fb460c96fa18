"""A guess at each cell's noise, made before the objects in the training pictures are known."""

import cv2
import numpy as np

from grasta_video.separation.robust.evidence import Evidence

_QUIET_SHARE = 0.25  # of the pictures, taken to show each cell's background
_QUIET_TO_MEAN = 2.5  # from that quantile of an absolute Gaussian to its mean
_POOL = (7, 7)  # cells that share their guess

_REACH = np.ones((9, 9), np.uint8)  # cells over which the background may sway
_SLACK = 6  # grey levels
_SURROUNDINGS = (21, 21)  # cells whose mean brightness swaying leaves alone
_SWAY_TO_MEAN = 3  # makes up for the swaying that the two tests miss


def guess_noise(
    pairs: list[tuple[np.ndarray, np.ndarray]], crowded: np.ndarray, evidence: Evidence
) -> None:
    """Set the noise in `evidence` from pairs of a picture and its background.

    Two kinds of difference are unlikely to be objects: a cell's smallest ones, and those that a
    swaying background explains. Where objects hide a cell most of the time, it is `crowded`, and
    only the very smallest is trusted.
    """
    differences = np.array([evidence.measure(*pair).copy() for pair in pairs])
    sway = np.zeros_like(evidence.noise)
    for pair, planes in zip(pairs, differences, strict=True):
        sway += planes * _swaying(*pair)
    differences.sort(axis=0)
    quiet = differences[int(_QUIET_SHARE * len(differences))]
    np.copyto(quiet, differences[0], where=crowded > 0)
    guess = np.maximum(_QUIET_TO_MEAN * quiet, _SWAY_TO_MEAN * sway / len(pairs))
    for noise, plane in zip(evidence.noise, guess, strict=True):
        noise[:] = cv2.blur(plane, _POOL)


def _swaying(picture: np.ndarray, background: np.ndarray) -> np.ndarray:
    """From 0 to 1, how much each cell's change looks like background that has only moved.

    Then the changes around the cell cancel out, and it shows what the background has close by.
    """
    change = picture[0] - background[0]
    net, gross = abs(cv2.blur(change, _SURROUNDINGS)), cv2.blur(abs(change), _SURROUNDINGS)
    likeness = np.square(np.square(1 - net / (gross + 0.1)))
    for plane, known in zip(picture, background, strict=True):
        likeness *= plane >= cv2.erode(known, _REACH) - _SLACK
        likeness *= plane <= cv2.dilate(known, _REACH) + _SLACK
    return likeness
