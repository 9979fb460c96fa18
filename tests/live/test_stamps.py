"""A camera's clock, on stamps and arrivals that are made up."""

import numpy as np
import pytest

from grasta_video.sources.camera.stamps import CameraClock

TRUE = np.arange(500) / 25
ARRIVALS = TRUE + np.r_[0, np.random.default_rng(0).uniform(0, 0.015, 499)]
HELD_BACK = np.where((TRUE > 5) & (TRUE < 10), 10 + (TRUE - 5) / 1000 - 0.005, ARRIVALS)


def timed(stamps, arrivals):
    clock = CameraClock()
    stamps = [None if np.isnan(stamp) else stamp for stamp in stamps]
    return np.array([*map(clock.time, stamps, 1000 + arrivals)]), clock


@pytest.mark.parametrize("arrivals", [ARRIVALS, HELD_BACK], ids=["steady", "held back"])
@pytest.mark.parametrize(
    "stamps",
    [
        TRUE + 77,
        TRUE + 3600 * (TRUE > 7),
        TRUE - 3600 * (TRUE > 7),
        (TRUE + 47_715) % (2**32 / 90_000),
        np.where(TRUE == 7, 1e6, TRUE),
        np.where(np.arange(500) % 5, np.nan, TRUE),
        np.where(TRUE < 0.03, np.nan, TRUE),
        np.full(500, np.nan),
        np.zeros(500),
    ],
    ids=["good", "on", "back", "wrap", "stray", "few", "late", "none", "stuck"],
)
def test_frames_get_their_true_times(stamps, arrivals):
    times, clock = timed(stamps, arrivals)
    assert times == pytest.approx(TRUE, abs=0.05) and (np.diff(times) > 0).all()
    assert clock.origin == pytest.approx(1000, abs=0.05)


def test_an_opening_burst_changes_no_length():
    times, clock = timed(TRUE, np.maximum(TRUE - 2, TRUE / 1000))
    assert times == pytest.approx(TRUE) and clock.origin == pytest.approx(998, abs=0.01)


def test_frames_that_were_lost_leave_their_gap():
    kept = (TRUE < 6) | (TRUE > 9)
    assert timed(TRUE[kept], HELD_BACK[kept])[0] == pytest.approx(TRUE[kept])


def test_b_frames_keep_their_order():
    order = np.r_[0, (np.arange(1, 499).reshape(-1, 3)[:, [2, 0, 1]]).ravel(), 499]
    assert timed(TRUE[order], ARRIVALS)[0] == pytest.approx(TRUE[order])


@pytest.mark.parametrize("rate", [0.6, 0.99, 1.0002, 1.01, 1.5])
def test_a_clock_that_runs_wrong_is_tied_to_the_wall(rate):
    true = np.arange(18_000) / 5
    times, clock = timed(rate * true, true)
    assert times[-1] - times[-101] == pytest.approx(20, rel=0.01)
    assert times[-1] == pytest.approx(true[-1], abs=3.5 + 30 * abs(1 / rate - 1))
    assert clock.origin + times[-1] == pytest.approx(1000 + true[-1], abs=0.05)


def test_sound_keeps_its_place_beside_a_picture_whose_stamps_jump():
    clock = CameraClock()
    for true in TRUE:
        clock.time(true + 100 * (true > 7), true)
        assert clock.sound_time(true) == pytest.approx(true, abs=0.05)
