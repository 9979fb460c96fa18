import copy
import pickle
import subprocess
import sys

import cv2
import numpy as np
import pytest
from footage import walker_box, walker_frames
from stage import BLUE, FPS, RED, YARD, figure, shoot

from grasta_video import BackgroundSubtractor, Separation
from grasta_video.events.detector import MotionDetector


def track(draw, count):
    tracker = MotionDetector(40, 1 / FPS)
    shots = enumerate(shoot(draw, count))
    return [tracker.update(*shot, index / FPS).objects for index, shot in shots]


def nearest(objects, x):
    return min(objects, key=lambda one: abs(one.centre[0] - x))


@pytest.mark.parametrize("colour", [BLUE, RED], ids=["unlike", "alike"])
def test_two_who_cross_keep_their_identities(colour):
    def draw(picture, index):
        figure(picture, 60 + 4 * index)
        figure(picture, 260 - 4 * index, 146, colour)

    frames = track(draw, 50)
    assert {len(objects) for objects in frames} == {2}
    for identity, start, speed in [(1, 60, 4), (2, 260, -4)]:
        xs = [one.centre[0] for objects in frames for one in objects if one.id == identity]
        assert xs == pytest.approx([start + speed * index for index in range(50)], abs=7)


def test_two_who_meet_and_turn_back_are_told_by_their_colours():
    def draw(picture, index):
        away = 5 + 3 * abs(index - 20)
        figure(picture, 160 - away)
        figure(picture, 160 + away, 144, BLUE)

    frames = track(draw, 40)
    assert [nearest(frames[-1], x).id for x in (0, 320)] == [1, 2]


def test_one_who_darts_against_another_is_not_lost():
    def draw(picture, index):
        figure(picture, 60 + 2 * index, 100, size=(20, 6))
        figure(picture, 60 + 2 * index, 110 if 20 <= index < 30 else 120, size=(20, 6))

    frames = track(draw, 40)
    assert [{one.id for one in objects} for objects in frames] == [{1, 2}] * 40


@pytest.mark.parametrize("post", [6, 45], ids=["splits it", "hides it"])
def test_one_who_passes_behind_a_post_is_still_one(post):
    def draw(picture, index):
        figure(picture, 60 + 4 * index, size=(16, 28))
        picture[:, 150 : 150 + post] = YARD[:, 150 : 150 + post]

    assert {one.id for objects in track(draw, 50) for one in objects} == {1}


@pytest.mark.parametrize("speed", [2, 3])
def test_one_who_comes_out_in_pieces_from_behind_a_sign_keeps_the_first_identity(speed):
    def draw(picture, index):
        figure(picture, 150 + speed * (index - 25), size=(12, 34))
        picture[:, 150:158] = YARD[:, 150:158]
        picture[130:160, 142:166] = YARD[130:160, 142:166]

    assert [one.id for one in track(draw, 55)[-1]] == [1]


def test_two_alike_who_cross_slowly_and_change_their_strides_do_not_swap():
    def draw(picture, index):
        figure(picture, 140 + index, size=(7 if index < 20 else 10, 28))
        figure(picture, 185 - index, 138, size=(10 if index < 20 else 7, 28))

    frames = track(draw, 44)
    assert nearest(frames[-1], 320).id == nearest(frames[0], 0).id
    assert nearest(frames[-1], 0).id == nearest(frames[0], 320).id


def test_one_who_falls_into_parts_is_still_one():
    def draw(picture, index):
        figure(picture, 60 + 4 * index)
        if index > 10:  # a belt of the yard's colour
            picture[134:142] = YARD[134:142]

    frames = track(draw, 40)
    assert {one.id for objects in frames for one in objects} == {1}
    assert frames[-1][0].box == (206, 112, 21, 57)


def test_the_head_and_the_feet_of_one_who_stands_behind_a_sign_stay_one():
    def draw(picture, index):
        figure(picture, min(60 + 4 * index, 160), size=(12, 36))
        picture[120:160, 140:180] = YARD[120:160, 140:180]

    (one,) = track(draw, 60)[-1]
    assert one.box[3] == 73


def test_a_scrap_that_one_leaves_behind_does_not_stretch_the_box():
    def draw(picture, index):
        shrunk = min(index, 20)
        picture[60 : 180 - 3 * shrunk, 100 + 2 * shrunk : 220] = RED
        picture[172:179, 101:108] = RED

    assert max(track(draw, 30)[-1], key=lambda one: one.area).box == (140, 60, 80, 60)


def test_a_lorry_that_shows_other_colours_as_it_leaves_is_the_same():
    def draw(picture, index):
        picture[80:160, 8 * index : 120 + 8 * index] = RED if index < 26 else BLUE

    assert {one.id for objects in track(draw, 36) for one in objects} == {1}


def test_two_who_come_as_one_and_part_become_two():
    def draw(picture, index):
        figure(picture, 40 + 4 * index)
        figure(picture, 44 + 4 * index + max(index - 10, 0) * 2, colour=BLUE)

    frames = track(draw, 40)
    assert [len(frames[5]), len(frames[-1])] == [1, 2] and frames[-1][0].id == 1


def test_two_who_come_as_one_and_part_to_both_sides_become_two():
    def draw(picture, index):
        away = 3 + max(index - 10, 0)
        figure(picture, 160 - away, 60 + 2 * index)
        figure(picture, 160 + away, 60 + 2 * index, BLUE)

    frames = track(draw, 40)
    assert [len(frames[5]), len(frames[-1])] == [1, 2]


def test_one_who_is_touched_by_another_who_walks_away_is_not_taken_for_a_part():
    def draw(picture, index):
        x, shrunk = min(40 + 3 * index, 160), min(max(index - 40, 0), 4)
        figure(picture, 175, 85, BLUE, (6, 16))
        figure(picture, x, 130, size=(16 - shrunk, 40))
        cv2.line(picture, (x, 100), (x + 15, 100), RED, 9)  # an arm, which joins their masks

    frames = track(draw, 75)
    assert [{one.id for one in objects} for objects in frames] == [{1, 2}] * 75


def test_one_who_comes_in_where_another_leaves_gets_a_new_identity():
    def draw(picture, index):
        figure(picture, 4 * index - 112, colour=BLUE)
        figure(picture, 120 - 4 * index)

    frames = track(draw, 50)
    assert [one.id for one in frames[20]] == [1]
    assert len(frames[-1]) == 1 and frames[-1][0].id != 1


@pytest.fixture(scope="module")
def frames():
    return walker_frames()


def separations(frames):
    subtractor = BackgroundSubtractor(fps=10).fit(frames[:20])
    return (subtractor.separate(frame) for frame in frames)


def test_a_separation_has_its_objects_in_whatever_order_they_are_asked_for(frames):
    in_turn = [parts.objects for parts in separations(frames)]
    assert [parts.objects for parts in list(separations(frames))[::-1]][::-1] == in_turn
    for number in range(21, 41):
        (one,) = in_turn[number - 1]
        x, y, width, height = walker_box(number)
        assert one.id == 1 and one.box == pytest.approx((x, y, width, height), abs=2)
        assert one.centre == pytest.approx((x + width / 2, y + height / 2), abs=1)
        assert one.area == pytest.approx(width * height, rel=0.2)
    assert in_turn[35][0].travelling and not any(in_turn[:20] + in_turn[41:])


def test_identities_last_between_rare_requests(frames):
    asked = [parts.objects for n, parts in enumerate(separations(frames)) if n in (21, 30, 39)]
    assert [[one.id for one in objects] for objects in asked] == [[1]] * 3


def test_copies_have_the_same_objects(frames):
    subtractor = BackgroundSubtractor(fps=10).fit(frames[:20])
    parts = [subtractor.separate(frame) for frame in frames[20:30]][-1]
    assert copy.deepcopy(subtractor).separate(frames[30]).objects[0].id == 1
    assert pickle.loads(pickle.dumps(parts)).objects == parts.objects != ()
    assert (
        Separation(parts.frame, parts.background, parts.mask).objects[0].box == parts.objects[0].box
    )


def test_nothing_is_tracked_until_somebody_asks():
    program = (
        "import sys, numpy, grasta_video;"
        "grasta_video.BackgroundSubtractor().separate(numpy.zeros((32, 32), 'B'));"
        "assert 'grasta_video.tracking.tracker' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_any_level_but_0_in_a_mask_of_ones_own_is_marked():
    mask = np.zeros(YARD.shape[:2], np.uint8)
    mask[20:50, 30:40], mask[20:50, 40:45] = 1, 127
    assert [one.box for one in Separation(YARD, YARD, mask).objects] == [(30, 20, 15, 30)]
