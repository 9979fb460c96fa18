"""The pictures that are drawn for the encoders, against OpenCV's conversion of the images."""

import cv2
import numpy as np
import pytest

from grasta_video import BackgroundSubtractor
from grasta_video.separation.result import Nv12
from grasta_video.separation.robust.layout.nv12 import foreground_nv12

SHAPES = [(64, 96), (50, 70), (2, 32)]


def picture(shape):
    coarse = np.random.default_rng(0).integers(30, 220, (5, 5, 3), np.uint8)
    grain = np.random.default_rng(1).integers(0, 30, (*shape, 1), np.uint8)
    return cv2.resize(coarse, shape[::-1]) + grain


def assert_shows(planes, image):
    height, width = image.shape[:2]
    assert isinstance(planes, Nv12) and planes.shape == (height * 3 // 2, width)
    luma = cv2.cvtColor(image, cv2.COLOR_BGR2YUV_I420)[:height]
    assert np.abs(planes[:height] - luma.astype(int)).max() <= 1
    cells = cv2.resize(image.astype(np.float32) / 255, None, fx=0.5, fy=0.5)
    chroma = 128 + 224 * (cv2.cvtColor(cells, cv2.COLOR_BGR2YCrCb)[..., :0:-1] - 0.5)
    assert np.abs(planes[height:] - chroma.reshape(-1, width)).max() <= 1


@pytest.mark.parametrize("shape", SHAPES)
def test_the_background_is_that_of_the_image(shape):
    subtractor = BackgroundSubtractor().fit([picture(shape)])
    first = subtractor._separator.background_for_video(), subtractor.getBackgroundImage()
    for step in range(12):  # a corner darkens, and later everything
        frame = picture(shape) - np.uint8(3 * max(step - 5, 0))
        frame[:20, :20] -= step
        subtractor.apply(frame)
        assert_shows(subtractor._separator.background_for_video(), subtractor.getBackgroundImage())
    assert_shows(*first)


def test_a_large_background_is_drawn_five_times_a_second_and_is_then_up_to_date():
    scene = picture((1080, 1920))
    subtractor, drawn = BackgroundSubtractor(fps=25).fit([scene]), [None]
    for step in range(25):
        subtractor.apply(scene - np.uint8(step // 2))
        if (planes := subtractor._separator.background_for_video()) is not drawn[-1]:
            assert_shows(planes, subtractor.getBackgroundImage())
            drawn.append(planes)
    assert 5 <= len(drawn[1:]) <= 6


@pytest.mark.parametrize("shape", SHAPES)
def test_the_foreground_is_that_of_the_image(shape):
    image, mask = picture(shape), np.zeros(shape, np.uint8)
    mask[1:31, 7:20] = mask[-3:, -5:] = 255
    assert_shows(foreground_nv12(image, mask), cv2.copyTo(image, mask))


@pytest.mark.parametrize(("shape", "options"), [((33, 64), {}), ((32, 64), {"grey": True})])
def test_other_backgrounds_stay_images(shape, options):
    subtractor = BackgroundSubtractor(**options).fit([picture(shape)])
    assert np.array_equal(
        subtractor._separator.background_for_video(), subtractor.getBackgroundImage()
    )
