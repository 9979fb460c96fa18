"""Saved models."""

import copy
import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from footage import walker_frames
from hypothesis import given
from hypothesis import strategies as st
from scenes import WIDTH, film, pacing, person, room

from grasta_video import BackgroundSubtractor, ModelError, OutputError

FIXTURES = Path(__file__).parent / "models"
FRAMES = walker_frames()


def eventful(index):
    """A pan, then a light switch, with someone who walks and later stops."""
    view = room(WIDTH + 20)[:, 20 * (index > 30) :][:, :WIDTH]
    return person(view * (0.6 if index > 40 else 1), pacing(min(index, 25)))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"mode": "static"},
        {"preset": "lobby"},
        {"step_rule": "paper"},
        {"cleanup": False, "grey": True},
        {"scale": 0.5, "ignore": "0,0,30,120"},
    ],
    ids=str,
)
def test_a_loaded_model_goes_on_exactly_as_the_saved_one(tmp_path, options):
    subtractor = BackgroundSubtractor(train_frames=10, hold=0.8, **options)
    twin = BackgroundSubtractor(train_frames=10, hold=0.8, **options)
    for index, frame in enumerate(film(eventful, 60)[0]):
        parts, expected = subtractor.separate(frame), twin.separate(frame)
        assert np.array_equal(parts.mask, expected.mask)
        assert np.array_equal(parts.background, expected.background)
        if index % 3 == 0:  # in the warm-up too
            subtractor.save(tmp_path / "model.npz")
            subtractor = BackgroundSubtractor.load(tmp_path / "model.npz")
            assert np.array_equal(subtractor.plate(), twin.plate())


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
@pytest.mark.parametrize("options", [{}, {"preset": "lobby"}], ids=str)
def test_a_copy_goes_on_exactly_as_the_original(clone, options):
    frames = film(eventful, 60)[0]
    original = BackgroundSubtractor(**options).fit(frames[:10])
    twin = clone(original)
    for index, frame in enumerate(frames):
        parts, expected = twin.separate(frame), original.separate(frame)
        assert np.array_equal(parts.mask, expected.mask)
        assert np.array_equal(parts.background, expected.background)
        twin = clone(twin) if index % 7 == 0 else twin


@pytest.mark.parametrize("number", [1, 2])
def test_an_earlier_format_keeps_its_lightings(number):
    """Made from 20 frames of `room(48)[:32]`, dimmed unevenly in the last 10."""
    subtractor = BackgroundSubtractor.load(FIXTURES / f"format{number}_lights.npz", mode="static")
    for light in (1, np.linspace(0.8, 0.45, 48)[:, None]):
        picture = room(48)[:32] * light
        parts = [subtractor.separate(picture.round().astype(np.uint8)) for _ in range(5)][-1]
        assert not parts.mask.any() and np.abs(parts.background - picture).mean() < 2.5


@pytest.mark.parametrize("name", ["1_default", "1_preset", "1_warm_up", "3_default", "3_preset"])
def test_formats_1_and_3_open_whole(name):
    """Each was made from `walker_frames(size=(48, 32))[:10]`. Never replace them."""
    subtractor = BackgroundSubtractor.load(FIXTURES / f"format{name}.npz")
    frame = walker_frames(11, size=(48, 32))[10]
    assert (subtractor.settings.threshold, subtractor.settings.ignore) == (25, ("0,0,20,32",))
    assert subtractor.trained == (name != "1_warm_up")
    # Format 3 has colour at half the resolution, and the release that wrote it is off by 3.2.
    error = np.abs(subtractor.plate() - frame.astype(int)).mean()
    assert error < (3.3 if name == "3_default" else 2)
    frame[10:22, 14:30] = (20, 20, 250)
    mask = subtractor.apply(frame)
    assert mask[11:21, 20:29].all() and not mask[:, :20].any() and not mask[:, 33:].any()


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.npz"
    BackgroundSubtractor().fit(FRAMES[:5]).save(path)
    return path


def rewritten(model, **entries):
    path = model.with_name("changed.npz")
    with np.load(model, allow_pickle=False) as archive:
        np.savez(path, **{**archive, **entries})
    return path


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ({"format": 5}, "has format 5.*upgrade"),
        ({"header": "[1"}, "damaged"),
        ({"header": np.array([print], object)}, "damaged"),
        ({"background/lightings": np.zeros((5, 7), np.float32)}, "damaged"),
        ({"background/use_seconds": np.ones(9, np.float32)}, "damaged"),
        ({"background/weights": np.full((3, 1), np.nan, np.float32)}, "damaged"),
        ({"background/gains": np.zeros((3, 4, 3), np.float32)}, "damaged"),
        ({"camera/canvas": np.array([5000, 96, 3])}, "damaged"),
        ({"camera/pose": np.zeros((3, 3))}, "damaged"),
        ({"watched": np.zeros((3, 3), np.uint8)}, "damaged"),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_a_wrong_file_is_refused(model, entries, cause):
    with pytest.raises(ModelError, match=f"changed.npz: .*{cause}"):
        BackgroundSubtractor.load(rewritten(model, **entries))


@given(st.floats(0, 1), st.binary(min_size=1, max_size=8), st.booleans())
def test_any_damage_is_refused_or_changes_nothing(model, place, junk, cut):
    content, path = model.read_bytes(), model.with_name("damaged.npz")
    at = int(place * len(content))
    path.write_bytes(content[:at] + junk + (b"" if cut else content[at + len(junk) :]))
    try:
        subtractor = BackgroundSubtractor.load(path)
    except ModelError as error:
        assert str(error).startswith(f"{path}: the file is damaged")
    else:
        expected = BackgroundSubtractor.load(model).separate(FRAMES[29])
        assert np.array_equal(subtractor.separate(FRAMES[29]).background, expected.background)


def test_what_shapes_a_model_cannot_change_and_the_rest_can(model):
    assert BackgroundSubtractor.load(model, threshold=9, mode="static").threshold == 9
    with pytest.raises(ModelError, match="trained with rank 5, which cannot change to 3"):
        BackgroundSubtractor.load(model, rank=3)
    with pytest.raises(ModelError, match="for frames of 96×64, not 96×32"):
        BackgroundSubtractor.load(model).apply(FRAMES[0][:32])


def test_a_failed_save_leaves_the_earlier_model(model, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "a.npz").write_bytes(b"earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OutputError, match="No space left"):
        BackgroundSubtractor.load(model).save(tmp_path / "a.npz")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"earlier"]


def test_format_2_opens_whole():
    """Made from `walker_frames(size=(48, 32))[:10]`. Never replace it."""
    subtractor = BackgroundSubtractor.load(FIXTURES / "format2_default.npz")
    frame = walker_frames(11, size=(48, 32))[10]
    assert (subtractor.settings.threshold, subtractor.settings.ignore) == (25, ("0,0,20,32",))
    assert not subtractor.apply(frame).any()
    frame[10:22, 14:30] = (20, 20, 250)
    mask = subtractor.apply(frame)
    assert mask[10:22, 20:30].all() and not mask[:, :20].any() and not mask[:, 31:].any()


@pytest.mark.parametrize(
    "entries",
    [
        {"background/directions": np.zeros((5, 7), np.float32)},
        {"background/ranks": np.full(2, 9)},
        {"background/weights": np.full((2, 5), np.nan, np.float32)},
    ],
    ids=lambda entries: next(iter(entries)),
)
def test_a_wrong_file_of_format_2_is_refused(tmp_path, entries):
    shutil.copy(FIXTURES / "format2_default.npz", tmp_path)
    with pytest.raises(ModelError, match="damaged"):
        BackgroundSubtractor.load(rewritten(tmp_path / "format2_default.npz", **entries))


def test_format_2_keeps_a_moved_camera_and_its_atlas():
    """Made from `room(200)`, in a view that panned from 0 to 20."""
    subtractor = BackgroundSubtractor.load(FIXTURES / "format2_panned.npz")
    frame = room(200)[:, 20:180].round().astype(np.uint8)
    assert np.abs(subtractor.plate() - frame.astype(int)).mean() < 2
    assert subtractor._separator.atlas.keyframes
    assert not subtractor.apply(frame).any()
