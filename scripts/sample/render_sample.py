"""Render sample_videos/hall.avi: five walkers in a hall whose lamps are dimmed half-way through.

The scene is made up, and is not Li04's Hall. With --masks, the exact labels are written too, in
CDnet's form: 255 on a walker, 50 on a shadow, 0 elsewhere.

Lengths are metres: x to the right, y up, z away from the camera. Colours are linear RGB.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

WIDTH, HEIGHT, FPS, FRAMES = 480, 320, 25, 300
OVERSAMPLING = 2  # rays for each pixel, along each axis
CANVAS = (HEIGHT * OVERSAMPLING, WIDTH * OVERSAMPLING)
FOCAL = 0.95 * CANVAS[1]  # canvas pixels
DIMMED_AT, DIMMING_TIME, DIMMED_TO = 6.5, 0.6, 0.4  # seconds, seconds, share of full power
NOISE = 2.5  # grey levels, standard deviation

UP = np.array([0.0, 1.0, 0.0])
EYE = np.array([1.3, 2.9, 0.0])
AXES = cv2.Rodrigues(np.array([0.23, 0.0, 0.0]))[0].T @ cv2.Rodrigues(0.14 * UP)[0]

Colour = tuple[float, float, float]
WOOD, STEEL, STONE = (0.30, 0.14, 0.05), (0.10, 0.11, 0.12), (0.62, 0.60, 0.55)
ROOM = np.array([[-4.0, 0.0, -1.0], [4.0, 3.8, 15.0]])
LAMPS = [np.array([x, 3.3, z]) for x in (-1.8, 1.8) for z in (4.0, 8.0, 12.0)]
Box = tuple[tuple[float, float, float], tuple[float, float, float], Colour]


def furniture() -> Iterator[Box]:
    """Boxes by two opposite corners. Later ones stand in front of earlier ones."""
    for z in (6.0, 9.5, 13.0):  # pillars, and doors in the right wall
        yield (-3.1, 0, z), (-2.6, 3.8, z + 0.5), STONE
        yield (-3.13, 0, z - 0.03), (-2.57, 0.18, z + 0.53), STEEL
        yield (3.96, 0, z + 0.4), (4, 2.25, z + 1.7), STEEL
        yield (3.94, 0, z + 0.5), (4, 2.15, z + 1.6), WOOD
    yield (-1.3, 0, 14.95), (1.3, 2.5, 15), STEEL  # the lifts
    for x in (-1.2, 0.03):
        yield (x, 0, 14.92), (x + 1.17, 2.3, 15), (0.42, 0.46, 0.50)
    yield (-0.35, 2.65, 14.9), (0.35, 2.9, 15), (0.05, 0.75, 0.25)
    for x, colour in ((1.8, (0.7, 0.25, 0.08)), (2.8, (0.08, 0.28, 0.5)), (-2.6, (0.7, 0.55, 0.1))):
        yield (x, 1.1, 14.96), (x + 0.75, 2.2, 15), STEEL  # posters
        yield (x + 0.05, 1.15, 14.94), (x + 0.7, 2.15, 15), colour
        yield (x + 0.12, 1.25, 14.93), (x + 0.63, 1.45, 15), (0.85, 0.85, 0.8)
    for z in (7.1, 10.6):  # benches
        yield (-3.2, 0.4, z), (-2.7, 0.47, z + 1.8), WOOD
        for leg in (z + 0.1, z + 1.62):
            yield (-3.15, 0, leg), (-2.75, 0.4, leg + 0.08), STEEL
    yield (2.2, 0, 11.3), (3.7, 1.0, 12.0), WOOD  # the desk
    yield (2.15, 1.0, 11.25), (3.75, 1.05, 12.05), (0.8, 0.8, 0.76)


@dataclass(frozen=True)
class Walker:
    """Someone who walks a straight line from `start` to `end` (x, z), setting out at `sets_out`."""

    start: tuple[float, float]
    end: tuple[float, float]
    sets_out: float  # seconds
    speed: float  # metres a second
    height: float
    top: Colour
    trousers: Colour
    skin: Colour


FAIR, TAN, DARK = (0.62, 0.38, 0.28), (0.45, 0.25, 0.14), (0.16, 0.08, 0.05)
DENIM, CHARCOAL = (0.03, 0.06, 0.15), (0.03, 0.03, 0.035)
# Each comes and goes outside the picture, or is there when the clip starts or ends.
WALKERS = [
    Walker((-1.2, 12.5), (0.2, 1.0), -0.5, 1.25, 1.80, (0.50, 0.04, 0.03), DENIM, FAIR),
    Walker((2.2, 1.8), (-0.9, 14.6), 1.0, 1.15, 1.68, (0.04, 0.22, 0.10), CHARCOAL, TAN),
    Walker((2.9, 10.4), (-3.0, 1.6), -1.3, 1.1, 1.74, (0.75, 0.45, 0.04), CHARCOAL, DARK),
    Walker((-3.2, 3.6), (3.3, 10.6), 4.6, 1.2, 1.85, (0.04, 0.12, 0.42), (0.2, 0.15, 0.09), FAIR),
    Walker((1.0, 14.2), (3.0, 1.0), 0.0, 0.9, 1.64, (0.28, 0.08, 0.28), DENIM, TAN),
]


def project(point: np.ndarray) -> np.ndarray:
    """Canvas column, canvas row and depth of a point."""
    right, up, depth = AXES @ (point - EYE)
    scale = FOCAL / max(depth, 0.1)
    return np.array([CANVAS[1] / 2 + scale * right, CANVAS[0] / 2 - scale * up, depth])


def windows(y: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Where the left wall is glass."""
    return (y > 0.9) & (y < 3.0) & ((z - 3.3) % 3.5 < 2.4) & ((z - 3.3) % 3.5 % 0.8 > 0.07)


def room_colours(points: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Painted walls above a skirting board, and a floor of speckled tiles."""
    x, y, z = np.moveaxis(points, -1, 0)
    colours = np.where((y < 1.0)[..., None], (0.40, 0.45, 0.42), (0.74, 0.70, 0.60))
    colours[y < 0.12] = STEEL
    column, row = np.floor(x / 0.8).astype(int), np.floor(z / 0.8).astype(int)
    tiles = np.where(((column + row) % 2 == 0)[..., None], (0.50, 0.45, 0.37), (0.40, 0.35, 0.29))
    tiles *= random.uniform(0.93, 1.07, (32, 32, 1))[column, row]
    tiles *= 1 + cv2.GaussianBlur(random.normal(0, 0.25, CANVAS), (0, 0), 1.2)[..., None]
    tiles[(x % 0.8 < 0.02) | (z % 0.8 < 0.03)] *= 0.6
    return np.where((y < 1e-4)[..., None], tiles, colours)


class Hall:
    """The empty scene, cast once: its depth, and its picture under daylight and under the lamps."""

    def __init__(self, random: np.random.Generator):
        rows, columns = np.indices(CANVAS) + 0.5
        across, up = (columns - CANVAS[1] / 2) / FOCAL, (CANVAS[0] / 2 - rows) / FOCAL
        rays = np.stack([across, up, np.ones(CANVAS)], -1) @ AXES
        exits = np.maximum((ROOM[0] - EYE) / rays, (ROOM[1] - EYE) / rays)
        self.depth, axis = exits.min(-1), exits.argmin(-1)
        colours = room_colours(EYE + rays * self.depth[..., None], random)
        for low, high, colour in furniture():
            planes = np.stack([(low - EYE) / rays, (high - EYE) / rays])
            entries = planes.min(0)
            entry = entries.max(-1)
            hit = (entry < planes.max(0).min(-1)) & (entry < self.depth)
            self.depth[hit], axis[hit], colours[hit] = entry[hit], entries[hit].argmax(-1), colour
        points = EYE + rays * self.depth[..., None]
        normals = -np.sign(rays) * np.eye(3)[axis]
        x, y, z = np.moveaxis(points, -1, 0)
        self.floor = y < 1e-4

        lamplight = np.full(CANVAS, 0.16)
        for lamp in LAMPS:
            distance = np.linalg.norm(lamp - points, axis=-1)
            facing = ((lamp - points) * normals).sum(-1).clip(0) / distance
            lamplight += 2.0 * facing / (distance**2 + 2)
        sun = self.floor & windows((x + 4) * 0.8, z + (x + 4) * 0.25)
        daylight = 0.26 + 0.12 * normals[..., 0] - 0.015 * x
        daylight += 0.5 * cv2.GaussianBlur(sun.astype(float), (0, 0), 2.5)
        # Creases and the floor under furniture lie behind their surroundings, and get less light.
        open_sky = 1 - (self.depth - cv2.GaussianBlur(self.depth, (0, 0), 9)).clip(0, 0.5) * 0.6
        self.lamplit = colours * (lamplight * open_sky)[..., None] * (1.0, 0.92, 0.78)
        self.daylit = colours * (daylight * open_sky)[..., None] * (0.92, 0.98, 1.08)
        glass = (x < -3.999) & windows(y, z)
        self.daylit[glass], self.lamplit[glass] = (0.72, 0.84, 0.95), 0


Limb = tuple[np.ndarray, np.ndarray, float, float, Colour]


def limbs(walker: Walker, seconds: float) -> Iterator[Limb]:
    """The walker's pose as tapered capsules: two ends, their radii and a colour."""
    start, end = (np.array([x, 0.0, z]) for x, z in (walker.start, walker.end))
    length, walked = np.linalg.norm(end - start), walker.speed * (seconds - walker.sets_out)
    if not 0 <= walked <= length:
        return
    ahead = (end - start) / length
    aside, size = np.cross(UP, ahead), walker.height / 1.8
    phase = 2 * np.pi * walked / (1.45 * size)  # a stride is two steps

    def hang(joint: np.ndarray, angle: float, reach: float) -> np.ndarray:
        return joint + size * reach * (np.sin(angle) * ahead - np.cos(angle) * UP)

    pelvis = start + walked * ahead + size * (0.93 + 0.02 * np.cos(2 * phase)) * UP
    chest, head = hang(pelvis, -0.05, -0.45), hang(pelvis, -0.06, -0.73)
    yield chest, head, 0.05, 0.045, walker.skin
    yield head - 0.04 * UP + 0.015 * ahead, head + 0.02 * UP, 0.07, 0.088, walker.skin
    yield head + 0.045 * UP - 0.01 * ahead, head - 0.035 * ahead, 0.09, 0.08, (0.035, 0.02, 0.012)
    for side in (-1, 1):
        swing, lift = side * np.sin(phase), max(0.0, side * np.cos(phase + 0.5))
        hip, shoulder = pelvis + side * 0.085 * aside, chest + side * 0.19 * aside + 0.03 * UP
        knee = hang(hip, 0.38 * swing + 0.12, 0.45)
        ankle = hang(knee, 0.38 * swing - 0.9 * lift, 0.42)
        elbow = hang(shoulder, -0.35 * swing, 0.3) + side * 0.04 * aside
        wrist = hang(elbow, 0.35 - 0.45 * swing, 0.25)
        yield hip, knee, 0.088, 0.062, walker.trousers
        yield knee, ankle, 0.062, 0.045, walker.trousers
        yield ankle - 0.03 * UP, hang(ankle, 1.3 - lift, 0.16), 0.048, 0.038, (0.02, 0.015, 0.012)
        yield pelvis + side * 0.05 * aside, chest + side * 0.06 * aside, 0.125, 0.125, walker.top
        yield chest + 0.07 * UP, shoulder, 0.07, 0.06, walker.top
        yield shoulder, elbow, 0.058, 0.047, walker.top
        yield elbow, wrist, 0.047, 0.038, walker.top
        yield wrist, hang(wrist, 0.3, 0.08), 0.033, 0.033, walker.skin


def draw_limb(limb: Limb, light: float, picture: np.ndarray, depth: np.ndarray) -> None:
    """Shade a capsule into the picture wherever it is the nearest thing."""
    first, last = project(limb[0]), project(limb[1])
    radii = np.array(limb[2:4]) * FOCAL / max(first[2], 0.5)
    ends = np.stack([first[:2], last[:2]])
    left, top = (ends.min(0) - radii.max()).clip(0, CANVAS[::-1]).astype(int)
    right, bottom = (ends.max(0) + radii.max() + 1).clip(0, CANVAS[::-1]).astype(int)
    box = np.s_[top:bottom, left:right]
    offset = np.moveaxis(np.mgrid[box][::-1], 0, -1) - first[:2]
    spine = last[:2] - first[:2]
    along = (offset @ spine / (spine @ spine + 1e-9)).clip(0, 1)
    normal = (offset - along[..., None] * spine) / np.interp(along, (0, 1), radii)[..., None]
    bulge = np.sqrt((1 - (normal**2).sum(-1)).clip(0))
    distance = first[2] + along * (last[2] - first[2]) - bulge * limb[2]
    seen = (bulge > 0) & (distance < depth[box])
    shading = light * (0.45 + 0.45 * bulge - 0.25 * normal[..., 0] - 0.3 * normal[..., 1])
    picture[box][seen] = shading[seen, None] * limb[4]
    depth[box][seen] = distance[seen]


def shadows(pose: list[Limb]) -> np.ndarray:
    """The share of light that the walkers keep from the floor."""
    shade = np.zeros(CANVAS, np.float32)
    for first, last, radius, _, _ in pose:
        ends = [project(end + end[1] * np.array([0.45, -1, -0.12])) for end in (first, last)]
        start, stop = (end[:2].round().astype(int).tolist() for end in ends)
        cv2.line(shade, start, stop, 0.4, max(1, round(radius * FOCAL / max(ends[0][2], 1))))
    return cv2.GaussianBlur(shade, (0, 0), 4)


def shrink(canvas: np.ndarray) -> np.ndarray:
    return cv2.resize(canvas.astype(np.float32), (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA)


def render(frames: int = FRAMES) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each BGR frame with its labels. A pixel is a walker's if they cover half of it or more."""
    random = np.random.default_rng(0)
    hall = Hall(random)
    for index in range(frames):
        seconds = index / FPS
        power = float(np.interp(seconds, (DIMMED_AT, DIMMED_AT + DIMMING_TIME), (1, DIMMED_TO)))
        pose = [limb for walker in WALKERS for limb in limbs(walker, seconds)]
        shade = shadows(pose) * hall.floor
        picture = (hall.daylit + power * hall.lamplit) * (1 - shade[..., None])
        depth = hall.depth.copy()
        for limb in pose:
            draw_limb(limb, 0.4 + 0.55 * power, picture, depth)
        sensor = 255 * cv2.GaussianBlur(shrink(picture), (0, 0), 0.5).clip(0, 1) ** (1 / 2.2)
        sensor += random.normal(0, NOISE, (HEIGHT, WIDTH, 1))
        labels = np.select([shrink(depth < hall.depth) >= 0.5, shrink(shade) > 0.05], [255, 50])
        yield sensor[..., ::-1].round().clip(0, 255).astype(np.uint8), labels.astype(np.uint8)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    sample = Path(__file__).parents[2] / "sample_videos" / "hall.avi"
    parser.add_argument("-o", "--output", type=Path, default=sample, help="the video to write")
    parser.add_argument("--masks", type=Path, metavar="DIR", help="write the exact labels here")
    arguments = parser.parse_args()
    codec = cv2.VideoWriter.fourcc(*"FMP4")
    writer = cv2.VideoWriter(str(arguments.output.absolute()), codec, FPS, (WIDTH, HEIGHT))
    if not writer.isOpened():
        raise SystemExit(f"{arguments.output}: cannot be written")
    if arguments.masks:
        arguments.masks.mkdir(parents=True, exist_ok=True)
    for number, (frame, labels) in enumerate(render(), start=1):
        writer.write(frame)
        if arguments.masks:
            cv2.imencode(".png", labels)[1].tofile(arguments.masks / f"gt{number:06d}.png")
    writer.release()


if __name__ == "__main__":
    main()
