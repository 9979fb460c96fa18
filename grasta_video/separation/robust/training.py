"""Training frames made fit to learn from: aligned, sorted by light, and cleared of objects."""

from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from grasta_video.separation.robust.cleanup import Cleanup
from grasta_video.separation.robust.evidence import Evidence
from grasta_video.separation.robust.first_noise import guess_noise
from grasta_video.separation.robust.grid import Grid, Offset
from grasta_video.separation.robust.light import LightField, compare, roughly_relit
from grasta_video.separation.robust.motion import Motion
from grasta_video.separation.robust.plate import estimate_plate

_KEPT_BYTES = 64e6  # of whole frames, which give the detail within the cells
_LEAST_KEPT = 4
_MAX_SHIFT = 0.2  # of the picture's side; a frame that moved further shows another view
_OTHER_LIGHT = 0.35  # share of the matching tiles that must change, beyond one gain for all
_LEAST_GROUP = 4  # pictures under one light that can outvote the objects in them
_GUESSED_FROM = 16  # pictures that give the first guess at the noise
_NOISE_ROUNDS = 2
_LIGHT_ROUNDS = 4


@dataclass
class Lesson:
    """What the separator learns from."""

    pictures: np.ndarray  # (count, 3, rows, columns), with the objects painted out
    hidden: np.ndarray  # (count, rows, columns): where they were
    frames: dict[int, tuple[np.ndarray, Offset]]  # of some of the pictures


def prepare_lesson(
    frames: Iterable[np.ndarray], grid: Grid, evidence: Evidence, threshold: float
) -> Lesson:
    """Read the frames once. Also sets the noise in `evidence`."""
    pictures, kept = _collect(frames, grid)
    shifts = _align(pictures)
    usable = [i for i, shift in enumerate(shifts) if shift is not None]
    placed = {
        place: (kept[i], (round(shift[0] * grid.cell), round(shift[1] * grid.cell)))
        for place, i in enumerate(usable)
        if i in kept and (shift := shifts[i]) is not None
    }
    stack = np.array([pictures[i] for i in usable])
    del pictures
    hidden = _paint_out(stack, *_expected(stack), evidence, threshold)
    return Lesson(stack, hidden, placed)


def _collect(
    frames: Iterable[np.ndarray], grid: Grid
) -> tuple[list[np.ndarray], dict[int, np.ndarray]]:
    """Every picture, and as many evenly spaced frames as the memory allows."""
    kept: dict[int, np.ndarray] = {}
    pictures, stride = [], 1
    for index, frame in enumerate(frames):
        pictures.append(grid.reduce(frame, (0, 0), grid.new_picture()))
        if index % stride == 0 and len(kept) >= max(_KEPT_BYTES / frame.size, _LEAST_KEPT):
            stride *= 2
            kept = {i: old for i, old in kept.items() if i % stride == 0}
        if index % stride == 0:
            kept[index] = frame.copy()
    return pictures, kept


def _most_typical(pictures: list[np.ndarray] | np.ndarray) -> int:
    """The picture that most cells of the others agree with."""
    step = max(1, round(np.sqrt(pictures[0][0].size / 800)))
    small = np.array([picture[0, ::step, ::step].reshape(-1) for picture in pictures])
    others = small[:: max(1, len(small) // 50)]
    return int(np.argmin([np.minimum(abs(others - one), 20).sum() for one in small]))


def _align(pictures: list[np.ndarray]) -> list[tuple[float, float] | None]:
    """Move each picture onto the most typical one. None marks those of another view."""
    reference = pictures[_most_typical(pictures)].copy()
    rows, columns = reference.shape[1:]
    motion, nothing = Motion(), np.zeros((rows, columns), np.uint8)
    motion.choose_probes(reference)
    shifts: list[tuple[float, float] | None] = []
    for picture in pictures:
        motion.usual = 0.2
        x, y = motion.shift(picture, reference, nothing)
        near = abs(x) <= _MAX_SHIFT * columns and abs(y) <= _MAX_SHIFT * rows
        shifts.append((x, y) if near else None)
        if near and (x or y):
            move, flags = np.array([[1, 0, x], [0, 1, y]]), cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
            for plane, known in zip(picture, reference, strict=True):
                plane[:] = cv2.warpAffine(
                    plane, move, (columns, rows), known.copy(), flags, cv2.BORDER_TRANSPARENT
                )
    return shifts


def _expected(pictures: np.ndarray) -> tuple[list[tuple[np.ndarray, float]], np.ndarray]:
    """For each picture, the plate of its light and the gain from that to the picture.

    Also the map of the cells that objects hide in most of the pictures.
    """
    left = list(range(len(pictures)))
    plates: list[np.ndarray] = []
    found: dict[int, tuple[np.ndarray, float]] = {}
    crowded = np.zeros(pictures.shape[2:], np.uint8)
    while left:
        leader = pictures[left[_most_typical([pictures[i] for i in left])]]
        gains = {i: compare(leader, pictures[i]).gain for i in left}
        group = [i for i in left if not _other_light(leader, pictures[i], gains[i])]
        left = [i for i in left if i not in group]
        if not plates or len(group) >= _LEAST_GROUP:
            levelled = pictures[group]
            levelled /= np.array([gains[i] for i in group], np.float32)[:, None, None, None]
            plate, hidden = estimate_plate(levelled, plates[0] if plates else None)
            plates.append(plate)
            crowded |= hidden
            found |= {i: (plate, gains[i]) for i in group}
    for i, picture in enumerate(pictures):
        if i not in found:
            plate = plates[int(np.argmin([np.median(abs(p[0] - picture[0])) for p in plates]))]
            found[i] = roughly_relit(plate, picture), 1.0
    return [found[i] for i in range(len(pictures))], crowded


def _other_light(first: np.ndarray, second: np.ndarray, gain: float) -> bool:
    same, changed, _ = compare(first, second, gain)
    return changed > max(_OTHER_LIGHT * same, 0.1)


def _paint_out(
    pictures: np.ndarray,
    expected: list[tuple[np.ndarray, float]],
    crowded: np.ndarray,
    evidence: Evidence,
    threshold: float,
) -> np.ndarray:
    """Find the noise and the objects in turn, and replace the objects by the background."""
    shape = pictures.shape[2:]
    light, cleanup = LightField(shape), Cleanup(shape)
    hidden = np.zeros((len(pictures), *shape), np.uint8)
    backgrounds = np.empty_like(pictures)
    for picture, (plate, gain), background in zip(pictures, expected, backgrounds, strict=True):
        fitted = plate * np.float32(gain)
        light.reset()
        for _ in range(_LIGHT_ROUNDS):
            light.follow(picture, fitted, hidden[0])
        light.apply(fitted, background)

    pairs = list(zip(pictures, backgrounds, strict=True))
    guess_noise(pairs[:: max(1, len(pairs) // _GUESSED_FROM)], cleanup.widen(crowded), evidence)
    for _ in range(_NOISE_ROUNDS):
        total, count = evidence.noise.copy(), np.ones(shape, np.float32)
        for pair, covered in zip(pairs, hidden, strict=True):
            cleanup.forget()
            cleanup.find_objects(evidence.score(*pair, threshold))
            covered[:] = cleanup.hidden
            visible = cv2.bitwise_not(covered)
            for plane, sums in zip(evidence.differences, total, strict=True):
                cv2.accumulate(plane, sums, visible)
            count += visible > 0
        evidence.noise[:] = total / count
    np.copyto(pictures, backgrounds, where=hidden[:, None] > 0)
    return hidden
