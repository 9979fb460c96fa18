import cv2
import numpy as np
import pytest
from footage import walker_frames, write_images
from hypothesis import given
from hypothesis import strategies as st

from grasta_video import InputError
from grasta_video.sources.files import open_source
from grasta_video.sources.stills.series import frame_number

FRAMES = walker_frames(12, (32, 24))
GREY = [cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY) for frame in FRAMES]


def read(folder, **options):
    source = open_source(folder, **options)
    return source, list(source.frames())


@given(
    st.text(st.characters(exclude_characters="/\\0123456789"), min_size=1, max_size=8),
    st.integers(0, 10**15),
    st.integers(1, 9),
    st.sampled_from([".png", ".JP2", "_left.bmp"]),
)
def test_a_frame_has_the_last_number_in_its_name(words, number, digits, ending):
    assert frame_number(f"cam2{words}{number:0{digits}d}{ending}") == number
    assert frame_number(f"a{words}{ending}") is None


def test_unpadded_numbers_upper_case_and_strays(tmp_path):
    write_images(tmp_path, FRAMES, "Bild {}.PNG", first=5)
    write_images(tmp_path, GREY[:9], "gt_new_Bild{}.bmp", first=5)
    for stray in ("Thumbs.db", "._Bild 5.PNG", "ROI.bmp", "notes 1.txt"):
        (tmp_path / stray).write_text("not a frame")
    source, frames = read(tmp_path, fps=10)
    assert [frame.number for frame in frames] == list(range(5, 17))
    assert np.array_equal([frame.image for frame in frames], FRAMES)
    assert source.warnings == []


def test_a_gap_is_a_gap_in_time_and_is_warned_of(tmp_path):
    write_images(tmp_path, FRAMES[:3], first=1)
    write_images(tmp_path, FRAMES[:2], first=9)
    source, frames = read(tmp_path, fps=10)
    assert [frame.time for frame in frames] == pytest.approx([0, 0.1, 0.2, 0.8, 0.9])
    assert source.info.fps == 10
    assert "5 missing" in source.warnings[0]


def test_numbers_in_even_steps_have_no_gaps(tmp_path):
    write_images(tmp_path, FRAMES, "{}00.png")
    source, frames = read(tmp_path)
    assert (frames[-1].number, frames[-1].time) == (1200, 11 / 25)
    [warning] = source.warnings
    assert "25 frames a second are assumed" in warning


@pytest.mark.parametrize(
    ("stored", "expected"),
    [
        (GREY, GREY),
        ([frame.astype(np.uint16) * 257 for frame in FRAMES], FRAMES),
        ([np.rint(frame * (4095 / 255)).astype(np.uint16) for frame in GREY], GREY),
        ([cv2.cvtColor(frame, cv2.COLOR_BGR2BGRA) for frame in FRAMES], FRAMES),
        ([GREY[0], *FRAMES[1:]], [np.dstack([GREY[0]] * 3), *FRAMES[1:]]),
    ],
    ids=["grey", "16-bit", "12-bit", "alpha", "mixed"],
)
def test_any_depth_and_channels_give_the_clean_frames(tmp_path, stored, expected):
    _, frames = read(write_images(tmp_path, stored))
    assert np.array_equal([frame.image for frame in frames], expected)


def test_damaged_and_odd_pictures_are_skipped_and_counted(tmp_path):
    write_images(tmp_path, [FRAMES[0][:10], *FRAMES[1:]])
    (tmp_path / "in000005.png").write_bytes(b"")
    (tmp_path / "cover.png").write_bytes(b"")
    source, frames = read(tmp_path, fps=10)
    assert [frame.number for frame in frames] == [2, 3, 4, *range(6, 13)]
    assert source.damaged_frames == 2
    assert "cover.png" in source.warnings[0] and "in000001.png: is 32×10" in source.warnings[1]
    assert len(list(source.pick(range(12)))) == 10


def test_start_and_end_go_by_the_numbers_in_the_names(tmp_path):
    write_images(tmp_path / "input", FRAMES, first=1000)
    _, frames = read(tmp_path, start="1003", end="0.2s")
    assert [frame.number for frame in frames] == [1003, 1004]
    with pytest.raises(InputError, match="frames 1000 to 1011"):
        open_source(tmp_path, end="50")


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        ((), "no numbered images"),
        (("left{}.png", "right{}.png"), "two series"),
        (("a{}.png", "a{}.jpg"), "both frame 1"),
        (("{}_cam1.png", "{}_cam2.png"), "both frame 1"),
    ],
)
def test_an_unclear_folder_is_refused(tmp_path, names, cause):
    for name in names:
        write_images(tmp_path, FRAMES[:3], name)
    with pytest.raises(InputError, match=cause):
        open_source(tmp_path)
