"""Ways in which programs call MOG2. Each runs against MOG2 too, which shows that it is one."""

import subprocess
import sys

import cv2
import numpy as np
import pytest
from scenes import ROOM, X, Y, film, person

from grasta_video import InputError, SettingsError, createBackgroundSubtractorGRASTA

SHADOW = (abs(X - 125) < 18) & (abs(Y - 60) < 22)


def scene(index):
    """An empty room, and in the last of 12 frames someone and a shadow."""
    return person(np.where(SHADOW[..., None], 0.7 * ROOM, ROOM), 40) if index == 11 else ROOM


(*EMPTY, VISITED), (*_, TRUTH) = film(scene, 12)
ELSEWHERE = cv2.dilate((TRUTH | SHADOW).astype(np.uint8), np.ones((9, 9))) == 0


@pytest.fixture(
    params=[cv2.createBackgroundSubtractorMOG2, createBackgroundSubtractorGRASTA],
    ids=["MOG2", "GRASTA"],
)
def create(request):
    return request.param


def taught(model, convert=np.asarray):
    for frame in EMPTY:
        model.apply(convert(frame))
    return model


def finds_the_visitor(mask):
    assert (mask.shape, mask.dtype) == (TRUTH.shape, np.uint8)
    return (mask[TRUTH] == 255).mean() > 0.8 and (mask[ELSEWHERE] > 0).mean() < 0.01


@pytest.mark.parametrize(
    ("arguments", "named", "values"),
    [
        ((), {}, (500, 16, True)),
        ((200, 25, False), {}, (200, 25, False)),
        ((100,), {"detectShadows": 0}, (100, 16, False)),
        ((), {"history": 300, "varThreshold": 40.0, "detectShadows": True}, (300, 40, True)),
        ((0, 0), {}, (500, 16, True)),
    ],
)
def test_arguments_go_by_position_or_by_name(create, arguments, named, values):
    model = create(*arguments, **named)
    assert (model.getHistory(), model.getVarThreshold(), model.getDetectShadows()) == values
    mask = taught(model).apply(VISITED, learningRate=0)
    assert finds_the_visitor(mask)
    assert set(np.unique(mask)) == ({0, 127, 255} if values[2] else {0, 255})


def test_every_parameter_has_mog2s_default_and_can_be_set():
    theirs, ours = cv2.createBackgroundSubtractorMOG2(), createBackgroundSubtractorGRASTA()
    names = [name[3:] for name in dir(theirs) if name.startswith("set")]
    assert len(names) >= 12
    for name in names:
        default = getattr(theirs, f"get{name}")()
        assert getattr(ours, f"get{name}")() == pytest.approx(default)
        for model in (theirs, ours):
            getattr(model, f"set{name}")(other := type(default)(not default) + 0)
            assert getattr(model, f"get{name}")() == other


@pytest.mark.parametrize("value", [0, 50, 127, 255])
def test_shadows_have_the_shadow_value(create, value):
    model = taught(create())
    model.setShadowValue(value)
    mask = model.apply(VISITED, learningRate=0)
    assert finds_the_visitor(mask) and (mask[SHADOW] == value).mean() > 0.7


def test_a_higher_threshold_marks_less(create):
    model, faint = taught(create(detectShadows=False)), EMPTY[0].copy()
    faint[TRUTH, 2] += 40
    assert finds_the_visitor(model.apply(faint, learningRate=0))
    model.setVarThreshold(100_000)
    assert not model.apply(faint, learningRate=0).any()


@pytest.mark.parametrize(
    ("history", "rate", "stays"), [(5, -1, False), (500, 0.2, False), (5, 1e-4, True), (5, 0, True)]
)
def test_history_or_the_rate_decides_how_long_what_stands_is_marked(create, history, rate, stays):
    model = taught(create(history, detectShadows=False))
    for frame in film(lambda _: person(ROOM, 40), 150)[0]:
        mask = model.apply(frame, None, rate)
    assert finds_the_visitor(mask) if stays else mask[TRUTH].mean() < 25


@pytest.mark.parametrize("slip", [0.01, 0, 1, -1])
def test_a_rate_in_the_place_of_the_buffer_is_ignored(create, slip):
    slipped, plain = create(), create()
    for frame in (*EMPTY, VISITED):
        assert np.array_equal(slipped.apply(frame, slip), plain.apply(frame))


def test_buffers_are_filled(create):
    model, mask, picture = taught(create()), np.ones_like(TRUTH, np.uint8), np.ones_like(VISITED)
    assert model.apply(VISITED, mask, 0) is mask and finds_the_visitor(mask)
    assert model.getBackgroundImage(picture) is picture and abs(picture - ROOM).mean() < 3
    assert finds_the_visitor(model.apply(image=VISITED, fgmask=mask[:5].copy(), learningRate=0))


def test_known_foreground_is_marked_and_not_learnt(create):
    model, known = taught(create(5)), (~ELSEWHERE).astype(np.uint8)
    if "knownForegroundMask" not in model.apply.__doc__:
        pytest.skip("this OpenCV has no knownForegroundMask")
    for _ in range(40):
        assert (model.apply(VISITED, knownForegroundMask=known)[~ELSEWHERE] == 255).all()
        assert (model.apply(VISITED, known, None, 0.5)[~ELSEWHERE] == 255).all()
    buffer = np.zeros_like(known)
    assert model.apply(VISITED, known, buffer) is buffer and buffer[~ELSEWHERE].all()
    assert abs(model.getBackgroundImage() - ROOM)[TRUTH].mean() < 4


@pytest.mark.parametrize(
    "convert",
    [
        np.float32,
        np.uint16,
        lambda frame: frame[..., 1].astype(np.uint16) + 8000,  # as from a thermal camera
        lambda frame: frame[..., 1:2],
        lambda frame: frame[..., ::-1],
    ],
    ids=["float32", "uint16", "raised", "one channel", "view"],
)
def test_frames_of_other_types(create, convert):
    model = taught(create(detectShadows=False), convert)
    assert finds_the_visitor(model.apply(convert(VISITED), learningRate=0))


def test_a_float_background_is_float(create):
    background = taught(create(), np.float32).getBackgroundImage()
    assert background.dtype == np.float32 and abs(background - ROOM).mean() < 3


def test_a_umat_gives_a_umat(create):
    model = taught(create(), cv2.UMat)
    assert finds_the_visitor(model.apply(cv2.UMat(VISITED), learningRate=0).get())
    mask, picture = cv2.UMat(np.ones_like(TRUTH, np.uint8)), cv2.UMat(np.ones_like(VISITED))
    model.apply(cv2.UMat(VISITED), mask, 0)
    model.getBackgroundImage(picture)
    assert finds_the_visitor(mask.get()) and abs(picture.get() - ROOM).mean() < 3


@pytest.mark.parametrize("other", [VISITED[:50, :70], VISITED[..., 0]], ids=["size", "channels"])
def test_another_kind_of_frame_starts_again(create, other):
    model = taught(create())
    assert model.apply(other).shape == other.shape[:2]
    assert abs(model.getBackgroundImage() - other.astype(int)).mean() < 3
    assert finds_the_visitor(taught(model).apply(VISITED, learningRate=0))


def test_a_rate_of_one_starts_again(create):
    model = taught(create())
    model.apply(VISITED, learningRate=1)
    assert not model.apply(VISITED).any()


def test_clear_keeps_the_parameters(create):
    model = taught(create(200))
    model.clear()
    assert model.getHistory() == 200 and not model.empty()
    assert finds_the_visitor(taught(model).apply(VISITED, learningRate=0))


def test_the_none_after_the_last_frame_gives_no_mask(create):
    mask = taught(create()).apply(None)
    assert mask is None or mask.size == 0


def test_clear_forgets_the_scene():
    model = taught(createBackgroundSubtractorGRASTA())
    model.clear()
    assert model.getBackgroundImage() is None and not model.apply(VISITED).any()


@pytest.mark.parametrize(("dtype", "gain"), [(np.float32, 1 / 255), (np.uint16, 257)])
@pytest.mark.parametrize("dimmed", [0, 0.003, 1])
def test_any_range_is_found_even_after_a_dark_start(dtype, gain, dimmed):
    def convert(frame):
        return (frame * float(gain)).astype(dtype)

    model = createBackgroundSubtractorGRASTA()
    model.apply(convert(dimmed * ROOM))
    assert finds_the_visitor(taught(model, convert).apply(convert(VISITED)))
    background = model.getBackgroundImage()
    assert background.dtype == dtype and abs(background / gain - ROOM).mean() < 3


def test_what_cannot_be_used_is_named():
    with pytest.raises(SettingsError, match="history must be a number"):
        createBackgroundSubtractorGRASTA("long")
    model = createBackgroundSubtractorGRASTA()
    with pytest.raises(InputError, match="not str"):
        model.apply("frame.png")
    with pytest.raises(InputError, match="knownForegroundMask must be of shape"):
        model.apply(VISITED, knownForegroundMask=TRUTH[:5])


def test_pyav_is_not_loaded():
    """If PyAV loads before OpenCV in someone's program, their `cv2.imshow` hangs."""
    script = "import sys, grasta_video.api.mog2; sys.exit('av' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
