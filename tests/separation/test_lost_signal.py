"""What recorders and decoders show when they have no picture."""

import cv2
import numpy as np
import pytest
from scenes import ROOM, film, pacing, person, watch

from grasta_video import BackgroundSubtractor
from grasta_video.separation.robust.camera.lost_signal import Signal


def card(colour):
    return np.full_like(ROOM, colour)


def smeared(picture, top):
    return np.vstack([picture[:top], picture[top : top + 1].repeat(len(picture) - top, axis=0)])


FAULTS = {
    "grey": lambda index: card(128),
    "blue": lambda index: card((200, 20, 10)),
    "smear": lambda index: smeared(ROOM, 30 + index % 60),
    "half grey": lambda index: np.vstack([ROOM[:70], card(128)[70:]]),
}


@pytest.mark.parametrize("grey", [False, True])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_lost_signal_is_neither_marked_nor_learnt(fault, grey):
    def scene(index):
        if 30 <= index < 130:
            return FAULTS[fault](index)
        return person(ROOM, pacing(index)) if index >= 130 else ROOM

    frames, truth = film(scene, 150, noise=0.5)
    if grey:
        frames = [cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY) for frame in frames]
    subtractor = BackgroundSubtractor().fit(frames[:30])
    masks = np.array([subtractor.apply(frame) > 0 for frame in frames])
    assert not masks[:130].any()
    assert (masks[130:] != truth[130:]).mean() < 0.01


def test_a_recording_may_begin_with_a_card():
    def scene(index):
        return card(128) if index < 40 else person(ROOM, pacing(index) if index > 50 else -900)

    assert watch(scene, 80, noise=0.5, train_frames=30).f() > 0.95


def test_someone_in_a_flood_of_light_is_still_marked():
    def scene(index):
        return ROOM if index < 30 else person(card(255), pacing(index))

    assert watch(scene, 60, noise=0.5, train_frames=30).f() > 0.95


def test_someone_above_a_smear_is_still_marked():
    def scene(index):
        picture, mask = person(ROOM, pacing(index), 35)
        return ROOM if index < 30 else (smeared(picture, 80), mask)

    assert watch(scene, 60, noise=0.5, train_frames=30).f() > 0.95


def test_something_that_leaves_upright_stripes_leaves_no_smear():
    stripes = smeared(ROOM, 0).astype(np.uint8)
    before, signal = stripes.copy(), Signal(stripes)
    before[-4:, :30] = 255
    for frame in before, stripes:
        signal.update(frame, 1.0)
    assert not signal.smear
