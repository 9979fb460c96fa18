import numpy as np
import pytest
from footage import read_report, read_video, walker_frames, write_video
from scenes import ROOM, film

from grasta_video.pan import recovery_frames
from grasta_video.sources.files import open_source
from grasta_video.sources.panned import PannedSource


def test_the_camera_steps_right_and_back(clip):
    frames = walker_frames()
    panned = list(PannedSource(open_source(clip), period=10).frames())
    for index, left in [(0, 0), (9, 0), (10, 20), (25, 40), (30, 20), (40, 0), (59, 20)]:
        assert np.array_equal(panned[index].image, frames[index][:, left : left + 48])


@pytest.mark.parametrize(
    ("errors", "frames"), [([12, 8, 3.1, 2.9, 2], 3), ([12, 9, 4], None), ([1.5, 1], 0)]
)
def test_recovery_is_shedding_nine_tenths_of_the_jump(errors, frames):
    assert recovery_frames(2, errors[0], errors) == frames


@pytest.mark.parametrize(("mode", "recovers"), [("track", True), ("static", False)])
def test_only_a_tracked_subspace_recovers(grasta, tmp_path, mode, recovers):
    write_video(tmp_path / "a.mkv", walker_frames(20) * 6)
    result = grasta("pan", "a.mkv", "--preset", "pan-full", "--mode", mode, "--period", 60)
    folder = tmp_path / "a_pan_grasta"
    [pan] = read_report(folder)["pans"]
    assert (pan["frame"], pan["shift"]) == (61, 20)
    assert pan["error_after"] > 5 * pan["error_before"]
    assert (pan["recovery_frames"] is not None) == recovers
    assert ("not recovered" not in result.stderr) == recovers
    assert np.shape(read_video(folder / "panned.mp4")[0]) == (120, 64, 48, 3)
    assert (folder / "pan.csv").read_text().splitlines()[61] == f"61,20,{pan['error_after']:.3f}"


def test_the_default_takes_out_the_jump_at_once(grasta, tmp_path):
    write_video(tmp_path / "a.mkv", film(lambda index: ROOM, 70)[0])
    grasta("pan", "a.mkv", "--period", 60)
    [pan] = read_report(tmp_path / "a_pan_grasta")["pans"]
    assert pan["error_unmoved"] > 10 * pan["error_after"]
    assert pan["recovery_frames_from_unmoved"] == 0


def test_a_camera_that_cannot_or_does_not_pan_says_so(grasta, clip):
    assert "cannot move 60 pixels" in grasta("pan", clip, "--step", 60, status=1).stderr
    assert "before the first pan" in grasta("pan", clip, "--size", "64x32", "--save", "none").stderr
