"""A trail camera's stills: one for each trigger, or a burst."""

import csv
from datetime import datetime, timedelta
from pathlib import Path

import cv2
import numpy as np
import pytest
from footage import with_exif
from stage import YARD, texture

pytestmark = pytest.mark.usefixtures("in_this_process")

HOURS = 0, 1.3, 5, 5.4, 11, 19, 20.7, 31, 33, 40


def still(seed, animal_x=None, light=1.0):
    picture = YARD * light + np.random.default_rng(seed).normal(0, 1, YARD.shape)
    if animal_x is not None:
        cv2.ellipse(picture, (animal_x, 140), (45, 25), 0, 0, 360, (190, 200, 210), -1)
    return picture.clip(0, 255).astype(np.uint8)


def scanned(grasta, pictures, seconds):
    """Each still's status, and each event's first and last frame."""
    Path("card").mkdir()
    for number, (picture, second) in enumerate(zip(pictures, seconds, strict=True), 1):
        taken = datetime(2024, 5, 1) + timedelta(seconds=second)
        with_exif(Path(f"card/IMG_{number:04d}.JPG"), picture, taken=taken)
    grasta("scan", "card", "-o", "out")
    files, events = (
        list(csv.DictReader(Path(f"out/{name}.csv").read_text("utf-8-sig").splitlines()))
        for name in ("files", "events")
    )
    spans = [(int(row["first_frame"]), int(row["last_frame"])) for row in events]
    return [row["status"] for row in files], spans


def test_a_lone_still_is_judged_by_others_in_like_light(grasta):
    dappled = np.exp(0.4 * texture(5, blur=12))[..., None]
    pictures = [still(seed, light=1 + seed % 3 / 10) for seed in range(10)]
    pictures[2], pictures[3], pictures[6] = still(2, 80), still(3, 220), still(6, light=dappled)
    statuses, events = scanned(grasta, pictures, [3600 * hour for hour in HOURS])
    assert events == [(3, 3), (4, 4)]
    assert (
        statuses
        == ["nothing"] * 2 + ["events"] * 2 + ["nothing"] * 2 + ["unsure"] + ["nothing"] * 3
    )


def test_an_animal_that_rests_through_two_stills_is_not_called_nothing(grasta):
    pictures = [still(seed, 80 if seed in (4, 5) else None) for seed in range(10)]
    statuses, _ = scanned(grasta, pictures, [3600 * hour for hour in HOURS])
    assert [status != "nothing" for status in statuses] == [seed in (4, 5) for seed in range(10)]


def test_two_stills_are_too_few_to_prove_either_empty(grasta):
    assert scanned(grasta, [still(0), still(1, light=1.3)], [0, 5000])[0] == ["unsure"] * 2


def test_the_event_of_a_burst_holds_the_stills_in_which_the_animal_keeps_still(grasta):
    night = np.exp(0.4 * texture(5, blur=12))[..., None]
    pictures = [still(seed) for seed in range(3)]
    pictures += [still(seed, x, night) for seed, x in enumerate((70, 200, 200, 200))]
    pictures += [still(seed) for seed in range(3)]
    statuses, events = scanned(grasta, pictures, [0, 1, 2, 900, 901, 902, 903, 7000, 7001, 7002])
    assert events == [(4, 7)] and statuses[3:7] == ["events"] * 4
