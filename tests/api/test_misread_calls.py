"""Ordinary calls of the library are taken as they were meant, or are refused and change nothing."""

import cv2
import numpy as np
import pytest
from footage import walker_box, walker_frames

import grasta_video as gv
from grasta_video.events.options import EventOptions

FRAMES = walker_frames()
LEFT = np.zeros((64, 96), np.uint8)
LEFT[:, :48] = 255


def trained(**options):
    return gv.BackgroundSubtractor(**options).fit(FRAMES[:20])


@pytest.mark.parametrize(
    "region",
    [
        LEFT,
        LEFT > 0,
        LEFT // 255,
        LEFT / 255,
        [LEFT],
        cv2.cvtColor(LEFT, cv2.COLOR_GRAY2BGR),
        cv2.findContours(LEFT, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0],
        cv2.findContours(LEFT, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0][0],
        [np.array([[[3, 3]]]), np.array([[[0, 0]], [[47, 0]], [[47, 63]], [[0, 63]]])],
    ],
    ids=["uint8", "bool", "ones", "float", "listed", "bgr", "contours", "contour", "with a dot"],
)
@pytest.mark.parametrize("kind", ["roi", "ignore"])
def test_masks_and_contours_are_regions(kind, region, tmp_path):
    trained(**{kind: region}).save(tmp_path / "model.npz")
    mask = gv.BackgroundSubtractor.load(tmp_path / "model.npz").apply(FRAMES[30])
    expected = trained(**{kind: "0,0,48,64"}).apply(FRAMES[30])
    assert expected.any() and np.array_equal(mask, expected)


def test_a_mask_of_another_size_is_refused_each_time():
    subtractor = gv.BackgroundSubtractor(roi=LEFT[:32])
    for _ in range(2):
        with pytest.raises(gv.InputError, match="is 96×32, and must have the source's size"):
            subtractor.apply(FRAMES[0])


@pytest.mark.parametrize("preset", [None, "hall"])
def test_results_stay_when_the_caller_reuses_its_buffer(preset):
    def reusing(frames, buffer=FRAMES[0].copy()):  # noqa: B008
        for frame in frames:
            buffer[:] = frame
            yield buffer

    def parts(frames):
        subtractor = gv.BackgroundSubtractor(preset=preset).fit(frames(FRAMES[:20]))
        return [subtractor.separate(frame) for frame in frames(FRAMES[20:30])]

    for reused, own in zip(parts(reusing), parts(iter), strict=True):
        assert np.array_equal(reused.frame, own.frame) and reused.objects == own.objects != ()
        assert np.array_equal(reused.foreground, own.foreground)


@pytest.mark.parametrize(
    "call",
    [
        lambda one: one.apply(FRAMES[0].astype(np.float32), None, 1),
        lambda one: one.apply(FRAMES[0], None, 1, time=float("nan")),
        lambda one: one.apply(FRAMES[0][:8, :8], None, 1),  # which the region misses
        lambda one: one.fit([]),
        lambda one: one.fit([FRAMES[0], FRAMES[1][:32]]),
        lambda one: one.start_from(FRAMES[0] / 2),
        lambda one: one.skip(-3),
        lambda one: one.skip(0.5),
    ],
)
def test_a_refused_call_leaves_the_model_as_it_was(call):
    subtractor, untouched = trained(roi="20,20,60,40"), trained(roi="20,20,60,40")
    with pytest.raises(gv.GrastaError):
        call(subtractor)
    assert subtractor.trained
    assert np.array_equal(subtractor.apply(FRAMES[30]), untouched.apply(FRAMES[30]))


def test_a_refused_frame_leaves_the_model_of_mog2s_interface():
    subtractor = gv.createBackgroundSubtractorGRASTA()
    subtractor.apply(FRAMES[0])
    with pytest.raises(gv.InputError):
        subtractor.apply(FRAMES[0][..., :2], None, 1)
    assert subtractor.apply(FRAMES[30]).any()


@pytest.mark.parametrize("options", [{}, {"cleanup": False}, {"preset": "hall"}], ids=str)
@pytest.mark.parametrize(
    "scene", [FRAMES[0] // 2, np.full((64, 96, 3), 60, np.uint8)], ids=["textured", "flat"]
)
@pytest.mark.parametrize(
    ("threshold", "levels", "marked"),
    [(255, 45, False), (255, 140, False), (60, 45, False), (60, 80, True), (100, 135, True)],
)
def test_the_threshold_counts_grey_levels(scene, options, threshold, levels, marked):
    scene = cv2.resize(scene, (320, 240))
    subtractor = gv.BackgroundSubtractor(threshold=threshold, **options).fit([scene] * 10)
    frame = scene.copy()
    frame[20:50, 40:70] += levels
    share = (subtractor.apply(frame)[20:50, 40:70] > 0).mean()
    assert share > 0.9 if marked else share == 0


@pytest.mark.parametrize("make", [EventOptions, gv.EventDetector])
@pytest.mark.parametrize("wrong", [{"min_score": 7}, {"merge_gap": -1}, {"min_area": "9"}], ids=str)
def test_the_options_of_events_are_checked(make, wrong):
    with pytest.raises(gv.SettingsError, match=f"{min(wrong)} must be"):
        make(**wrong)


def test_crops_from_the_scaled_frame_show_the_object():
    parts = trained(scale=0.5).separate(FRAMES[30])
    ((x, y, width, height),) = [one.box for one in parts.objects]
    assert (x, y) == pytest.approx(np.divide(walker_box(31)[:2], 2), abs=2)
    assert np.median(parts.frame[y : y + height, x : x + width, 2]) > 240


def seconds_marked(times):
    """For how many seconds something that arrives and stays is marked, under a hold of 4 s."""
    subtractor = trained(hold=4)
    return max(time for time in times if subtractor.apply(FRAMES[30], time=time).any())


@pytest.mark.parametrize("rate", [25, 5, 1])
def test_the_hold_counts_seconds_at_any_rate(rate):
    assert seconds_marked(np.arange(0, 10, 1 / rate)) == pytest.approx(4, abs=1.1)


def test_whoever_is_there_after_a_pause_is_no_furniture():
    subtractor = trained()
    subtractor.apply(FRAMES[0], time=0)
    assert all(subtractor.apply(FRAMES[30], time=9000 + step / 10).any() for step in range(20))
    with pytest.raises(gv.InputError, match="at 5 s follows one at"):
        subtractor.apply(FRAMES[30], time=5)
