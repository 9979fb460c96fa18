import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from grasta_video import InputError
from grasta_video.outputs.scoring.groundtruth import read_temporal_roi, series_name


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text", ["470 1700", "470 1700\r\n", " 470\t1700\r", "470\r\n1700\r\n\r\n"]
)
def test_temporal_roi_as_any_editor_saves_it(tmp_path, text, encoding):
    (path := tmp_path / "temporalROI.txt").write_bytes(text.encode(encoding))
    assert read_temporal_roi(path) == (470, 1700)


@pytest.mark.parametrize(
    "text", ["", "470", "1700 470", "470 1,700", "-4 9", "1.5 9", "from 1 to 9"]
)
def test_temporal_roi_is_never_guessed(tmp_path, text):
    (path := tmp_path / "temporalROI.txt").write_text(text)
    with pytest.raises(InputError, match=r"temporalROI\.txt: must hold the first and last"):
        read_temporal_roi(path)


@settings(derandomize=True, deadline=None, suppress_health_check=list(HealthCheck), max_examples=50)
@given(st.binary(max_size=12) | st.text("0179 ,.\r\n\ufeff", max_size=8).map(str.encode))
def test_any_temporal_roi_is_a_range_or_one_line_of_refusal(tmp_path, content):
    (path := tmp_path / "temporalROI.txt").write_bytes(content)
    try:
        first, last = read_temporal_roi(path)
    except InputError as error:
        assert len(str(error).splitlines()) == 1
    else:
        assert 0 <= first <= last


@pytest.mark.parametrize(
    ("label", "frame"),
    [
        ("gt_new_SwitchLight2245", "SwitchLight1000"),
        ("gt_new_b00299", "b00000"),
        ("GT_newsroom_7", "newsroom1"),
    ],
)
def test_labels_and_frames_share_a_series(label, frame):
    assert series_name(label) == series_name(frame) != ""
