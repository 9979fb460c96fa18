from pathlib import Path

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from grasta_video import InputError, SettingsError
from grasta_video.separation.regions import normalise_regions, picture_paths, watched_pixels

SIZE = (40, 30)


def watched(roi=(), ignore=(), size=SIZE):
    return watched_pixels(normalise_regions(roi), normalise_regions(ignore), SIZE, size)


def box(x, y, width, height):
    mask = np.zeros(SIZE[::-1], np.uint8)
    mask[y : y + height, x : x + width] = 255
    return mask


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (None, ()),
        ([], ()),
        (" 1, 2  3;4 ", ("1,2,3,4",)),
        (np.array([1.2, 2, 3, 4]), ("1,2,3,4",)),
        ("(0,0) (9,0) (9,9)", ("0,0,9,0,9,9",)),
        ([(0, 0), (9, 0), (9, 9)], ("0,0,9,0,9,9",)),
        ([(1, 2, 3, 4), "5,6,7,8", Path("a b.png")], ("1,2,3,4", "5,6,7,8", "a b.png")),
        ("2024.png", ("2024.png",)),
    ],
)
def test_every_spelling_becomes_text(value, expected):
    assert normalise_regions(value) == expected


@pytest.mark.parametrize(
    "value",
    ["", "1,2,3", "1,2,3,4,5", "1,2,0,4", "1,2,3,x", "0.1,0.1,0.9,0.9", "1e9,0,5,5", 7, b"abcd"],
)
def test_what_is_no_region_is_refused(value):
    with pytest.raises(SettingsError, match="is not a region"):
        normalise_regions(value)


def test_two_corners_are_not_taken_for_a_position_and_a_size():
    with pytest.raises(SettingsError, match="three corners"):
        normalise_regions([(1, 2), (30, 40)])


@given(st.text("0123456789,. -e()pngx", max_size=24) | st.text() | st.lists(st.floats()))
def test_anything_is_refused_or_reaches_a_fixed_form(value):
    try:
        regions = normalise_regions(value)
    except SettingsError as error:
        assert "\n" not in str(error)
    else:
        assert normalise_regions(regions) == regions


@given(st.integers(-20, 39), st.integers(-20, 29), st.integers(21, 70), st.integers(21, 70))
def test_a_rectangle_covers_exactly_its_part_of_the_frame(x, y, width, height):
    columns, rows = np.meshgrid(range(SIZE[0]), range(SIZE[1]))
    inside = (x <= columns) & (columns < x + width) & (y <= rows) & (rows < y + height)
    assert np.array_equal(watched(f"{x},{y},{width},{height}"), inside * 255)


def test_regions_add_up_and_ignore_wins():
    mask = watched(["0,0,10,10", "20,0,29,0,29,9,20,9"], ["5,0,20,30"])
    assert np.array_equal(mask, box(0, 0, 5, 10) | box(25, 0, 5, 10))


def test_regions_are_in_source_pixels_whatever_the_scale():
    assert np.array_equal(watched("10,4,20,8", size=(20, 15)), box(10, 4, 20, 8)[::2, ::2])


@pytest.mark.parametrize(
    "paint",
    [
        lambda mask: mask,
        lambda mask: mask // 255,
        lambda mask: mask.astype(np.uint16) * 257,
        lambda mask: np.dstack([mask * 0, mask * 0, mask]),
        lambda mask: np.dstack([mask | 255] * 3 + [mask]),
        lambda mask: np.dstack([mask * 0] * 3 + [mask]),
    ],
    ids=["grey", "ones", "16-bit", "red", "white-on-clear", "black-on-clear"],
)
def test_a_picture_marks_where_it_is_painted(tmp_path, paint):
    path = tmp_path / "zone é.png"
    path.write_bytes(cv2.imencode(".png", paint(box(3, 4, 5, 6)))[1])
    assert np.array_equal(watched(path), box(3, 4, 5, 6))
    assert picture_paths(normalise_regions([path, "1,2,3,4"])) == [path]


def test_regions_that_cannot_work_name_the_cause(tmp_path):
    cv2.imwrite(str(tmp_path / "small.png"), box(0, 0, 5, 5)[:10])
    cv2.imwrite(str(tmp_path / "black.png"), box(0, 0, 0, 0))
    (tmp_path / "empty.png").touch()
    for roi, ignore, cause in [
        ("50,0,5,5", (), "outside the frame of 40×30"),
        ((), "0,0,40,30", "no pixel to watch"),
        (tmp_path / "small.png", (), "small.png: the picture is 40×10"),
        (tmp_path / "black.png", (), "all black"),
        (tmp_path / "empty.png", (), "not a picture"),
        (tmp_path / "absent.png", (), "absent.png: No such file"),
    ]:
        with pytest.raises(InputError, match=cause):
            watched(roi, ignore)
