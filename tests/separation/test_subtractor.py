"""`BackgroundSubtractor`, as programs use it."""

import tracemalloc

import cv2
import numpy as np
import pytest
from footage import walker_box, walker_frames

from grasta_video import BackgroundSubtractor, InputError, SettingsError
from grasta_video.separation import limits

FRAMES = walker_frames()
KINDS = [{}, {"mode": "static"}, {"cleanup": False}, {"preset": "hall"}, {"preset": "lobby"}]


def overlap(mask, number):
    truth = cv2.rectangle(np.zeros_like(mask), walker_box(number), 255, cv2.FILLED)
    return (mask & truth).sum() / (mask | truth).sum()


@pytest.mark.parametrize("options", KINDS, ids=str)
def test_apply_warms_up_by_itself(options):
    subtractor = BackgroundSubtractor(train_frames=15, **options)
    masks = [subtractor.apply(frame) for frame in FRAMES[:14]]
    assert not subtractor.trained and not np.any(masks)
    mask = [subtractor.apply(frame) for frame in FRAMES[14:30]][-1]
    assert subtractor.trained and mask.dtype == np.uint8 and set(np.unique(mask)) == {0, 255}
    assert overlap(mask, 30) > 0.85
    assert cv2.PSNR(subtractor.getBackgroundImage(), FRAMES[0]) > 33


def test_the_parts_add_up():
    parts = BackgroundSubtractor().fit(FRAMES).separate(FRAMES[29])
    assert np.array_equal(parts.foreground, FRAMES[29] * (parts.mask[..., None] > 0))
    residual = (FRAMES[29].astype(int) - parts.background + 128).clip(0, 255)
    assert np.array_equal(parts.residual, residual)


def test_opencvs_other_arguments():
    subtractor = BackgroundSubtractor(hold=0.1).fit(FRAMES)
    mask = np.zeros((64, 96), np.uint8)
    for _ in range(30):
        assert subtractor.apply(FRAMES[29], mask, 0) is mask
    assert overlap(mask, 30) > 0.85  # it has learnt nothing
    assert not subtractor.apply(FRAMES[29], learningRate=1).any()


@pytest.mark.parametrize("options", KINDS, ids=str)
def test_the_seed_fixes_the_result(options):
    def backgrounds(seed):
        subtractor = BackgroundSubtractor(seed=seed, train_frames=9, **options).fit(FRAMES)
        return [subtractor.separate(frame).background for frame in FRAMES[15:25]]

    assert np.array_equal(backgrounds(1), backgrounds(1))
    assert not np.array_equal(backgrounds(1), backgrounds(2))


def test_any_layout_of_a_frame_gives_the_same_mask():
    frame = FRAMES[29]
    forms = frame, cv2.cvtColor(frame, cv2.COLOR_BGR2BGRA), np.asfortranarray(frame)
    first, *others = (BackgroundSubtractor().fit(FRAMES).apply(form) for form in forms)
    assert first.any() and all(np.array_equal(first, other) for other in others)


@pytest.mark.parametrize("options", KINDS, ids=str)
@pytest.mark.parametrize("level", [0, 128, 255])
def test_flat_video_gives_empty_masks_and_itself(options, level):
    frame = np.full((24, 32, 3), level, np.uint8)
    subtractor = BackgroundSubtractor(**options)
    assert not any(subtractor.apply(frame).any() for _ in range(150))
    assert np.array_equal(subtractor.getBackgroundImage(), frame)
    assert all(np.isfinite(array).all() for array in subtractor._separator.state().values())


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (None, "numpy array, not NoneType"),
        (FRAMES[0] / 255, "uint8, not float64"),
        (FRAMES[0][..., :2], "grey, BGR or BGRA"),
        (FRAMES[0][:10], "96×10 follows frames of 96×64"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_frame_is_named_and_does_no_harm(frame, cause):
    subtractor = BackgroundSubtractor().fit(FRAMES)
    with pytest.raises(InputError, match=cause):
        subtractor.apply(frame)
    assert overlap(subtractor.apply(FRAMES[29]), 30) > 0.85


@pytest.mark.parametrize(
    "options", [{"rank": 0}, {"sampling": 1.5}, {"hold": float("nan")}, {"mode": "x"}, {"ranks": 1}]
)
def test_an_impossible_option_is_named(options):
    with pytest.raises(SettingsError, match=next(iter(options))):
        BackgroundSubtractor(**options)


def test_options_override_a_preset():
    settings = BackgroundSubtractor(preset="lobby", sampling=0.2).settings
    assert (settings.sampling, settings.train_from) == (0.2, "first")


def test_what_is_too_large_is_refused_at_once(monkeypatch):
    with pytest.raises(InputError, match="above the limit of 8K"):
        BackgroundSubtractor().apply(np.zeros((4400, 8192), np.uint8))
    monkeypatch.setattr(limits, "_memory_present", lambda: 10**9)
    frame = np.zeros((1080, 1920, 3), np.uint8)
    for options in ({"train_frames": 1000}, {"rank": 1000}, {"preset": "hall", "rank": 20}):
        with pytest.raises(InputError, match="GB of memory"):
            BackgroundSubtractor(**options).apply(frame)
    assert not BackgroundSubtractor().apply(frame).any()


@pytest.mark.parametrize("mode", ["track", "static"])
def test_a_frame_allocates_little_but_its_mask(mode):
    frames = [cv2.resize(frame, (1280, 720)) for frame in FRAMES[14:34]]
    subtractor = BackgroundSubtractor(mode=mode).fit(frames[:5])
    for frame in frames[:10]:
        subtractor.apply(frame)
    tracemalloc.start()
    for frame in frames[10:]:
        subtractor.apply(frame)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 1 <= peak / (1280 * 720) < 1.1


@pytest.mark.parametrize("kind", [list, iter])
def test_fit_refuses_fewer_times_than_frames(kind):
    subtractor = BackgroundSubtractor()
    with pytest.raises(InputError, match="more frames than the 2 times"):
        subtractor.fit(kind([np.zeros((32, 32), np.uint8)] * 3), times=[0, 1])
    assert not subtractor.trained
