import pytest
from hypothesis import given
from hypothesis import strategies as st

from grasta_video import SettingsError
from grasta_video.sources.time.span import Span, clock_time, parse_position


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("90s", 90),
        ("1:30", 90),
        ("1m30s", 90),
        (" 1.5 MIN", 90),
        ("1:00:00.5", 3600.5),
        (".5s", 0.5),
    ],
)
def test_times(text, seconds):
    position = parse_position(text, "--start")
    assert isinstance(position, float) and position == seconds


@pytest.mark.parametrize(
    "text", ["", "1.5", "-3", "1:75", "1:75:00", "s", "nan", "1e3s", "1:2:3:4"]
)
def test_what_is_ambiguous_or_wrong_is_refused(text):
    with pytest.raises(SettingsError, match="--end takes a frame number"):
        parse_position(text, "--end")


@given(st.integers(0, 10**9))
def test_numbers_and_printed_times_read_back(number):
    assert parse_position(str(number), "") == number
    assert isinstance(parse_position(str(number), ""), int)
    assert parse_position(clock_time(number / 1000), "") == pytest.approx(number / 1000, abs=1e-6)


@given(st.text("0123456789:.hms ", max_size=12) | st.text())
def test_any_text_is_a_position_or_is_refused(text):
    try:
        assert 0 <= parse_position(text, "--start") < 1e21
    except SettingsError as error:
        assert "\n" not in str(error)


@pytest.mark.parametrize(("start", "end"), [("9", "8"), ("2s", "2s"), ("1:00", "5s")])
def test_an_end_before_the_start_is_refused(start, end):
    with pytest.raises(SettingsError, match="must come after"):
        Span.parse(start, end)
