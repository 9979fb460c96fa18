"""A camera's short files share a model."""

from pathlib import Path

import numpy as np
import pytest
from footage import walker_frames, write_video
from scan.scans import FRAMES, rows_in, spans

from grasta_video.pipeline.training import ready_separator
from grasta_video.scan import models


@pytest.fixture
def trained(grasta, monkeypatch):
    """The stems of the files that are trained on in this process."""
    stems = []

    def noting(source, *given, **named):
        stems.append(source.path.stem)
        return ready_separator(source, *given, **named)

    monkeypatch.setattr(models, "ready_separator", noting)
    return stems


def card(*videos, names=("080000", "081000", "082000", "090000")):
    for name, frames in zip(names, videos, strict=False):
        write_video(Path(f"card/20250402_{name}.mkv"), frames)


def test_only_the_first_file_of_each_hour_is_trained_on(grasta, trained, in_this_process):
    card(FRAMES, FRAMES[10:], FRAMES[:60], FRAMES)
    grasta("scan", "card", "-o", "out")
    assert trained == ["20250402_080000", "20250402_090000"]
    grasta("scan", "card", "-o", "alone", "--no-join")
    assert len(trained) == 6 and len(rows_in()) == 4
    assert spans(rows_in()) == spans(rows_in("alone"))
    assert rows_in()[0] == rows_in("alone")[0]


def parked(frames):
    frames = np.array(frames)
    frames[:, 46:60, 50:80] = 240
    return frames


@pytest.mark.parametrize(
    "other",
    [
        parked(FRAMES),
        np.array(FRAMES) // 2,
        walker_frames(seed=1),
        np.array(FRAMES)[:, :48],
        [*FRAMES[:50], *(np.array(FRAMES[50:]) // 2)],
        FRAMES + FRAMES[50:] * 3,
    ],
    ids=["a car", "dusk", "another view", "another size", "lights off", "much longer"],
)
def test_a_file_that_the_model_does_not_fit_is_trained_on(grasta, trained, in_this_process, other):
    card(FRAMES, other, FRAMES)
    grasta("scan", "card", "-o", "out")
    assert trained == ["20250402_080000", "20250402_081000"] and len(rows_in()) == 3


def test_a_first_file_that_cannot_be_read_fails_alone(grasta, in_this_process):
    card(FRAMES, FRAMES)
    Path("card/20250402_080000.mkv").write_bytes(b"no video")
    grasta("scan", "card", "-o", "out", status=1)
    assert spans(rows_in()) == [("card/20250402_081000.mkv", "0:00:02", 2)]


def test_the_table_is_the_same_with_two_workers_and_when_a_scan_goes_on(grasta):
    card(FRAMES, FRAMES[7:], FRAMES[::-1])
    for jobs in (1, 2):
        grasta("scan", "card", "-o", jobs, "--jobs", jobs)
    (record,) = (
        one for one in Path("2/.scan").glob("*.json") if b'"frames": 83' in one.read_bytes()
    )
    assert len(rows_in("1")) == 3 and rows_in("1") == rows_in("2")
    record.unlink()  # as a kill leaves it
    assert "2 of them done earlier" in grasta("scan", "card", "-o", "2").stderr
    assert rows_in("1") == rows_in("2")
