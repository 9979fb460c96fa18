"""Nuisances and visitors to draw on the stage. The score's weights are fitted to them too."""

import cv2
import numpy as np
from stage import HEIGHT, WIDTH, X, Y, figure, shoot, texture

LEAVES = 255 * ((texture(1, 4) > 0.3) & (np.hypot(X - 200, Y - 70) < 55)).view(np.uint8)
CLOUDS = texture(3, 12)
FLAKES = np.random.default_rng(2).random((30, 3))


def blinks(picture, index):
    picture[30:110, 30:130] = (60 * index) % 255


def sways(picture, index):
    shift = np.float32([[1, 0, 5 * np.sin(index * 0.9)], [0, 1, 2 * np.sin(index * 0.6)]])
    picture[cv2.warpAffine(LEAVES, shift, (WIDTH, HEIGHT)) > 127] = 40


def web(picture, index):
    corner = round(70 + 12 * np.sin(index * 0.5)), round(70 + 12 * np.sin(index * 0.31))
    cv2.polylines(picture, [np.array([(0, 20), corner, (120, 0)])], False, (190, 190, 190), 5)


def snows(picture, index):
    for x, y, speed in FLAKES:
        place = int(x * WIDTH + index) % WIDTH, int(y * HEIGHT + index * (5 + 6 * speed)) % HEIGHT
        cv2.circle(picture, place, 4, (230, 230, 230), -1)


def pours(picture, index):
    for x, y in np.random.default_rng(index).integers(0, (WIDTH, HEIGHT), (40, 2)).tolist():
        cv2.line(picture, (x, y), (x + 2, y + 14), (170, 170, 170), 2)


def beam(picture, index):
    glow = np.exp(-((X - 8 * index) ** 2 + (Y - 60) ** 2) / (2 * 25**2))
    picture[:] = (picture * (1 + glow[..., None])).clip(0, 255)


def spotlight(picture, index):
    lit = np.hypot(X - 8 * index, Y - 50) < 40
    picture[lit] = (picture[lit] * 1.6).clip(0, 255)


def veil(picture, cover, colour):
    """Lay a colour over the picture, as thickly as `cover` says, from 0 to 1."""
    picture[:] = picture + cover.clip(0, 1)[..., None] * (np.float32(colour) - picture)


def flag(picture, index):
    gust = 0.6 + 0.4 * np.sin(index / 7)
    along = (X - 60) / (70 * gust)
    down = Y - 25 - 45 * (1 - gust) * along - 5 * along * np.sin(7 * along - index)
    cloth = (along >= 0) & (along < 1) & (down >= 0) & (down < 40)
    picture[cloth] = np.where(down[cloth, None] < 20, (40, 160, 30), (230, 230, 230))


def fairy_lights(picture, index):
    for bulb in range(index // 3 % 4, 20, 4):
        glow = 1.2 / (1 + ((X - 20 - 14 * bulb) ** 2 + (Y - 40) ** 2) / 16)
        veil(picture, glow, (255, 200, 255) if bulb % 2 else (190, 255, 255))


def dust(picture, index):
    for x, y, speed in FLAKES[:2]:
        away = np.hypot(X - (x * WIDTH + 3 * index) % WIDTH, Y - 30 - 60 * y - speed * index / 2)
        veil(picture, 0.5 * ((9 - away) / 3).clip(0, 1), 230)


def drop(picture, index):
    away = np.hypot(X - 290, (Y - 10 - 3 * index) / 1.2)
    veil(picture, 0.6 * ((14 - away) / 5).clip(0, 1), 210)


def clouds(picture, index):
    veil(picture, (np.roll(CLOUDS, index // 2, axis=1) - 0.6) * ((90 - Y) / 30).clip(0, 1), 240)


def muzzle(picture, index):
    tip = min(50 * index + 50, 250) + 25 * np.sin(index / 4)
    inside = 0.45 * (tip - X) + 40 - abs(Y - 120 - 20 * np.sin(index / 5))
    fur = 200 + 12 * np.roll(CLOUDS, round(tip), axis=1)
    veil(picture, np.minimum(inside, tip - X) / 20, fur[..., None])


def pale_bird(picture, index):
    x, y = 10 + 5 * index, round(40 + 6 * np.sin(index / 5))
    cv2.ellipse(picture, (x, y), (6, 2), 0, 0, 360, (225, 230, 230), -1)
    cv2.line(picture, (x, y), (x - 2, y + (6 if index % 2 else -6)), (205, 210, 210), 2)


NUISANCES = [blinks, sways, web, snows, pours, beam, spotlight]
NUISANCES += [fairy_lights, dust, drop, clouds]
VISITORS = {
    "creeps": lambda picture, index: figure(picture, 100 + index / 2),
    "comes nearer": lambda picture, i: figure(picture, 160, size=(8 + i // 2, 22 + i)),
    "comes down": lambda picture, index: figure(picture, 160, 30 + 2 * index),
    "is tiny": lambda picture, index: figure(picture, 10 + 5 * index, 30, size=(5, 4)),
    "is faint": lambda picture, index: figure(picture, 30 + 4 * index, colour=(130, 130, 130)),
    "is a pale bird": pale_bird,
    "puts its muzzle to the lens": muzzle,
}


def with_visitor(nuisance):
    """A nuisance from 0.5 s on, and someone who crosses from 6 to 8.5 s."""

    def draw(picture, index):
        if index >= 5:
            nuisance(picture, index - 5)
        if 60 <= index < 85:
            figure(picture, 30 + 10 * (index - 60), 170)

    return draw


def visiting(visitor):
    """A visitor from 1 to 7 s."""
    return lambda picture, index: 10 <= index < 70 and visitor(picture, index - 10)


def crossing(speed):
    """Someone who goes from x = 110 at so many pixels a frame."""
    return lambda picture, index: figure(picture, 110 + speed * index)


def in_strip(draw, count, width):
    """As `shoot`, when only a strip from x = 150 is marked, as under `--roi`."""
    for picture, mask in shoot(draw, count):
        mask[:, :150] = mask[:, 150 + width :] = 0
        yield picture, mask
