from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np
import pytest
from footage import read_report, read_video, walker_frames, write_video
from scenes import ROOM, X, film, pacing, person

from grasta_video.pan import misalignment
from grasta_video.sources.files import open_source
from grasta_video.sources.panned import PannedSource


def test_the_camera_steps_right_and_back(clip):
    frames = walker_frames()
    panned = list(PannedSource(open_source(clip), period=10).frames())
    for index, left in [(0, 0), (9, 0), (10, 20), (25, 40), (30, 20), (40, 0), (59, 20)]:
        assert np.array_equal(panned[index].image, frames[index][:, left : left + 48])


@pytest.mark.parametrize("light", [1, 0.3, 0.5 + X / 200], ids=["same", "dim", "uneven"])
@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_misalignment_is_the_old_views_share_whatever_the_light_and_people(share, light):
    old, new = ROOM[..., 1], np.roll(ROOM[..., 1], -20, axis=1)
    mixed = np.dstack([share * old + (1 - share) * new] * 3)
    background = person(mixed, 80)[0][..., 1] * light
    assert misalignment(background, old, new) == pytest.approx(share, abs=0.07)


@pytest.mark.parametrize(("preset", "limit"), [("pan-full", 25), ("pan-half", 50)])
def test_a_preset_follows_a_pan_in_time_and_then_leaves_a_walker_out(grasta, preset, limit):
    write_video(Path("a.mkv"), film(lambda index: person(ROOM, pacing(index) / 2 + 10), 201)[0])
    grasta("pan", "a.mkv", "-o", "out", "--preset", preset, "--grey", "--save", "none")
    first, second = read_report(Path("out"))["pans"]
    assert 0 < first["recovery_frames"] <= limit
    assert first["error_before"] < 1 and second["error_before"] < 4  # a smeared walker gives 10


def test_a_change_of_light_neither_hides_nor_feigns_a_recovery(grasta):
    write_video(Path("a.mkv"), film(lambda index: ROOM * (0.5 if index >= 55 else 1), 130)[0])
    for mode, recovers in (("track", True), ("static", False)):
        flags = "--preset", "pan-half", "--grey", "--mode", mode, "--period", 54, "--save", "none"
        grasta("pan", "a.mkv", "-o", mode, *flags)
        recoveries = [pan["recovery_frames"] for pan in read_report(Path(mode))["pans"]]
        assert recoveries[0] in range(3, 50) if recovers else recoveries == [None, None]


def test_the_figure_shows_the_first_pan(grasta, clip):
    flags = "--preset", "pan-full", "--mode", "static", "--train-frames", 10, "--period", 10
    grasta("pan", clip, "-o", "out", *flags, "--save", "figure")
    residuals = np.hsplit(np.vsplit(cv2.imread("out/figure.png"), 3)[2], 6)
    before, after = (abs(one[30:-5, 5:-5] - 128.0).mean() for one in residuals[:2])
    assert after > 5 * before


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
    assert (
        "cannot fit"
        in grasta("pan", clip, "--step", 0, "--zoom", 2, "--width", 97, status=1).stderr
    )
    assert "before the first pan" in grasta("pan", clip, "--size", "64x32", "--save", "none").stderr


def ground(camera, index):
    """For each pixel of a view, the x and the y in the source that it shows."""
    return camera.view(np.dstack(np.meshgrid(*map(np.float32, (range(96), range(64))))), index)


@pytest.mark.parametrize("aspect", [1, 2])
def test_one_move_zooms_and_rolls_about_the_middle_and_the_next_undoes_it(clip, aspect):
    source = open_source(clip)
    source.info = replace(source.info, pixel_aspect=Fraction(aspect))
    camera = PannedSource(source, period=10, step=0, zoom=1.5, roll=30)
    first, moved, back = (ground(camera, index) for index in (9, 10, 20))
    before, after = (complex(*(v[32, 90] - v[32, 5]) * (aspect, 1)) for v in (first, moved))
    assert abs(before / after) == pytest.approx(1.5, rel=0.02)
    assert np.angle(after, deg=True) == pytest.approx(30, abs=0.5)
    assert moved.mean(axis=(0, 1)) == pytest.approx((47.5, 31.5), abs=0.05)
    assert np.array_equal(back, first)


@pytest.mark.parametrize("path", [{"roll": 5}, {"roll": -120}, {"zoom": 0.5, "roll": 20}])
def test_the_view_never_leaves_the_picture(clip, path):
    camera = PannedSource(open_source(clip), period=10, smooth=True, **path)
    for index in range(50):
        view = ground(camera, index)  # beyond the edge, its sides would bend
        for edge in (view[0], view[-1], view[:, 0], view[:, -1]):
            assert abs(edge - np.linspace(edge[0], edge[-1], len(edge))).max() < 0.5


def test_a_smooth_path_rests_for_training_and_glides_between_the_same_stops(clip):
    camera = PannedSource(open_source(clip), period=10, smooth=True)
    lefts = np.array([ground(camera, index)[..., 0].mean() - 23.5 for index in range(40)])
    assert lefts[[0, 9, 14, 19, 29, 39]] == pytest.approx([0, 0, 10, 20, 40, 20], abs=0.1)
    assert abs(np.diff(lefts)).max() < 3.3 and 0 < lefts[10] < 1


def test_the_default_follows_a_smooth_zoom_and_roll(grasta, tmp_path):
    write_video(tmp_path / "a.mkv", film(lambda index: ROOM, 90)[0])
    path = "--step", 0, "--zoom", 1.25, "--roll", 5, "--smooth", "--period", 30
    said = grasta("pan", "a.mkv", *path, "--train-frames", 20).stderr
    assert "Zoom by 0.8, roll of -5 degrees at frame 61" in said and "recovered" not in said
    pans = read_report(tmp_path / "a_pan_grasta")["pans"]
    assert [(pan["shift"], pan["recovery_frames"]) for pan in pans] == [(0, None)] * 2
    assert all(pan["error_mean"] <= pan["error_worst"] < 3 for pan in pans)
    rows = (tmp_path / "a_pan_grasta" / "pan.csv").read_text().splitlines()
    assert rows[0] == "frame,x,error,zoom,roll" and rows[60].endswith(",1.25,5")


@pytest.mark.parametrize(
    "flags", [("--step", 0), ("--zoom", 0), ("--zoom", "nan"), ("--roll", "nan")]
)
def test_a_path_that_makes_no_sense_is_refused(grasta, clip, flags):
    assert flags[0] in grasta("pan", clip, *flags, status=2).stderr
