"""Animals in an arena: their bodies, their number, and where they were while out of sight."""

import cv2
import numpy as np
import pytest

from grasta_video import BackgroundSubtractor
from grasta_video.outputs.options import OutputOptions
from grasta_video.outputs.report import Report
from grasta_video.outputs.saved import frame_sinks
from grasta_video.pipeline.result import Result
from grasta_video.sources.base import Frame, SourceInfo
from grasta_video.tracking.objects import TrackPoint
from grasta_video.tracking.whole_tracks import WholeTracks

FLOOR = np.full((160, 320), 200, np.uint8)


def animal(picture, x, y, angle=0, level=30):
    cv2.ellipse(picture, (round(x), round(y)), (16, 7), angle, 0, 360, level, -1)


def tracks_of(folder, draw, count, animals=None, background=lambda index: FLOOR):
    """The rows of tracks.csv, from exact masks, and the warnings."""
    info, report = SourceInfo(name="arena", width=320, height=160, fps=10), Report(source="")
    options = OutputOptions(save="tracks", animals=animals, min_area=20)
    (sink,) = frame_sinks(folder, options, info, report, None, arena=True)
    for index in range(count):
        draw(picture := FLOOR.copy(), index)
        frame, plate = Frame(index + 1, index / 10, picture), background(index)
        mask = cv2.compare(picture, plate, cv2.CMP_NE)
        sink.write(Result(frame=frame, prepared=picture, mask=mask, background=plate))
    sink.close()
    return np.genfromtxt(folder / "tracks.csv", delimiter=",", names=True), report.warnings


@pytest.mark.parametrize("animals", [None, 1])
def test_the_centre_is_the_bodys_whatever_goes_with_it(tmp_path, animals):
    def draw(picture, index):
        x = 80 + 3 * index
        animal(picture, x + 6, 88, level=150)  # its shadow
        animal(picture, x, 50, level=160)  # its reflection
        cv2.line(picture, (x, 80), (x - 50, 80 + round(25 * np.sin(index))), 30, 2)
        animal(picture, x, 80)
        picture[140:146, 20:26] = 160  # a dropping

    rows, _ = tracks_of(tmp_path, draw, 40, animals)
    assert len(set(rows["id"])) == 1
    assert rows["centre_x"] == pytest.approx(80.5 + 3 * np.arange(40), abs=1.5)
    assert rows["centre_y"] == pytest.approx(80.5, abs=1)


def test_two_who_cross_keep_their_identities_and_are_estimated_meanwhile(tmp_path):
    def draw(picture, index):
        animal(picture, 80 + 4 * index, 40 + 2 * index, 27)
        animal(picture, 80 + 4 * index, 120 - 2 * index, -27)

    rows, _ = tracks_of(tmp_path, draw, 40, animals=2)
    ways = sorted((rows[rows["id"] == name] for name in (1, 2)), key=lambda way: way["y"][0])
    assert ways[0]["centre_y"] == pytest.approx(40 + 2 * np.arange(40), abs=5)
    assert ways[1]["centre_y"] == pytest.approx(120 - 2 * np.arange(40), abs=5)
    assert ways[0]["estimated"][[0, 20, 39]].tolist() == [0, 1, 0]


def test_a_known_number_have_a_row_in_every_frame(tmp_path):
    def draw(picture, index):
        animal(picture, 40 + 2 * index, 30)
        if 10 <= index < 20 or 60 <= index < 70:
            animal(picture, 60 if index < 20 else 260, 120)

    rows, _ = tracks_of(tmp_path, draw, 80, animals=2)
    assert rows[["frame", "id"]].tolist() == [(n, name) for n in range(1, 81) for name in (1, 2)]
    shy = rows[rows["centre_y"] > 100]
    assert np.flatnonzero(shy["estimated"] == 0).tolist() == [*range(10, 20), *range(60, 70)]
    assert shy["centre_x"][[0, 40, 79]] == pytest.approx([60, 162, 260], abs=2)


def test_an_animal_that_is_never_seen_is_not_made_up(tmp_path):
    rows, warnings = tracks_of(tmp_path, lambda picture, n: animal(picture, 40 + n, 30), 9, 2)
    assert len(rows) == 9 and "only 1 of the 2 animals" in warnings[0]


@pytest.mark.parametrize(("place", "identities"), [(160, 1), (310, 2)])
def test_one_that_vanishes_for_long_is_the_same_unless_it_left(tmp_path, place, identities):
    def draw(picture, index):
        if not 20 <= index < 70:
            animal(picture, place, 80)

    rows, _ = tracks_of(tmp_path, draw, 90)
    assert len(set(rows["id"])) == identities
    assert rows["estimated"].sum() == (50 if identities == 1 else 0)


def test_with_hold_inf_an_animal_that_grows_faint_stays_marked():
    noise = np.random.default_rng(0).normal(0, 2, (50, *FLOOR.shape))
    marked = {}
    for hold in (100, np.inf):
        model = BackgroundSubtractor(hold=hold, fps=10).fit((FLOOR + noise[:20]).astype(np.uint8))
        for index in range(30):
            picture = FLOOR.copy()
            cv2.circle(picture, (100 + index, 80), 4, min(165 + index, 183), -1)
            marked[hold] = model.apply((picture + noise[20 + index]).astype(np.uint8))[80, 129]
    assert marked == {100: 0, np.inf: 255}


def test_the_command_takes_their_number(grasta, clip):
    grasta("run", clip, "-o", ".", "--animals", 1, "--scale", 0.5, "--save", "tracks,panel,events")
    rows = np.genfromtxt("tracks.csv", delimiter=",", names=True)
    assert rows[["frame", "id"]].tolist() == [(number, 1) for number in range(1, 61)]
    assert np.flatnonzero(rows["estimated"] == 0).tolist() == list(range(20, 40))
    assert rows["centre_x"][20:40] == pytest.approx(10 + 4 * np.arange(20), abs=2)


def test_a_wing_that_stirs_before_its_animal_shows_is_that_animal():
    whole = WholeTracks((320, 160), None, print)
    wing, body = (TrackPoint(n, (90, 70, 20, 20), (95 + n, 80), 50 * n**3, False) for n in (1, 2))
    for number, points in enumerate([[wing], [wing, body], [body]]):
        whole.add(number, number / 10, points)
    assert [[one.id for one in points] for *_, points in whole.frames()] == [[2]] * 3


@pytest.mark.parametrize("animals", [None, 1])
def test_one_that_was_taken_for_background_has_lain_there_from_the_start(tmp_path, animals):
    def draw(picture, index):
        animal(picture, 100 + 6 * max(index - 19, 0), 80)

    def background(index):
        draw(plate := FLOOR.copy(), 0)
        return plate if index < 20 else FLOOR

    rows, _ = tracks_of(tmp_path, draw, 40, animals, background)
    assert rows["estimated"].tolist() == [1] * 20 + [0] * 20
    assert rows["centre_x"][:20] == pytest.approx(100.5, abs=1)


def test_one_that_was_not_in_the_first_frame_has_no_rows_before_it_comes(tmp_path):
    rows, _ = tracks_of(tmp_path, lambda picture, n: n < 20 or animal(picture, 60 + n, 80), 40)
    assert rows["frame"].tolist() == list(range(21, 41))


@pytest.mark.parametrize("animals", [None, 2])
@pytest.mark.parametrize(("after", "swapped"), [((100, 70), False), ((70, 100), True)])
def test_two_that_have_met_are_told_apart_by_their_sizes(animals, after, swapped):
    whole = WholeTracks((320, 160), animals, print)
    for n in range(50):
        areas = np.add((100, 70) if n < 25 else after, n % 3)
        ys = 80 + abs(n - 25) * np.array([-2, 2])
        points = zip((1, 2), ys.tolist(), areas.tolist(), strict=True)
        met = 22 < n < 28
        whole.add(n, n, [TrackPoint(i, (90, y, 20, 9), (100, y), a, met) for i, y, a in points])
    *_, (*_, last) = whole.frames()
    assert [one.area for one in last] == [101, 71]
    assert (last[0].centre[1] > 80) == swapped


def test_a_run_that_is_killed_leaves_the_tracks_so_far(tmp_path):
    drafts = []

    def draw(picture, index):
        animal(picture, 40 + 2 * index, 80)
        drafts.append([(tmp_path / name).read_text() for name in ("tracks.csv", "tracks.txt")])

    rows, _ = tracks_of(tmp_path, draw, 80, animals=1)
    assert min(len(text.splitlines()) for text in drafts[-1]) >= 45
    assert rows["frame"].tolist() == list(range(1, 81))
    assert len((tmp_path / "tracks.txt").read_text().splitlines()) == 80
