import csv
from datetime import datetime

import cv2
import numpy as np
import pytest
from footage import (
    ffmpeg,
    read_report,
    read_video,
    walker_box,
    walker_frames,
    with_exif,
    write_images,
    write_video,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from grasta_video import Settings
from grasta_video.outputs import runner
from grasta_video.outputs.options import OUTPUT_FILES
from grasta_video.separation.sampling import training_indices

FRAMES = np.array(walker_frames())


def masks_in(folder):
    return np.array([cv2.imread(str(path), 0) for path in sorted(folder.glob("masks/*"))])


def events_in(folder):
    rows = csv.DictReader((folder / "events.csv").read_text().splitlines())
    return [{name: float(value) for name, value in list(row.items())[:11]} for row in rows]


def test_with_no_flags(grasta, clip, tmp_path):
    result = grasta("run", clip)
    folder = tmp_path / "walker_grasta"
    names = {path.name for path in folder.iterdir()}
    assert names == {"background.mp4", "foreground.mp4", "report.json"}
    assert result.stdout == "" and "60 frames of 96×64" in result.stderr
    report = read_report(folder)
    assert [report[key] for key in ("frames", "width", "height")] == [60, 96, 64]
    assert report["complete"] is True and report["warnings"] == []
    assert report["separation_fps"] == pytest.approx(60 / report["separation_seconds"])
    assert 0 < report["fps"] < report["separation_fps"] and report["training_seconds"] > 0
    assert report["settings"]["mode"] == "track" and report["version"]


def test_every_output_shows_what_it_should(grasta, clip, tmp_path, codec):
    everything = "--save", ",".join(OUTPUT_FILES), "--line", "50,0,50,64"
    grasta("run", clip, "-o", ".", *everything, "--codec", codec)
    video = {path.stem: np.array(read_video(path)[0], int) for path in tmp_path.glob("*.m??")}
    assert {len(frames) for frames in video.values()} == {60} and len(video) == 7
    x, y, width, height = walker_box(30)
    walker = np.s_[29, y + 3 : y + height - 3, x + 3 : x + width - 3]
    assert np.abs(video["background"] - FRAMES[0]).mean(axis=(1, 2, 3)).max() < 5
    assert np.abs(video["foreground"][walker] - FRAMES[walker]).mean() < 15
    assert video["foreground"][29, :12].mean() < 3
    assert video["residual"][walker][..., 2].mean() > 220
    assert abs(video["residual"][5].mean() - 128) < 3
    assert np.array_equal(video["mask"][..., 0], masks_in(tmp_path))
    assert np.abs(video["recording"] - FRAMES).mean() < 5
    assert video["mask"][walker].min() == 255
    assert np.abs(video["panel"][:, :, 96:192] - video["background"]).mean() < 5
    assert np.abs(cv2.imread("background.png").astype(int) - FRAMES[0]).mean() < 3
    [event] = events_in(tmp_path)
    expected = {"start": 2, "end": 4, "first_frame": 21, "last_frame": 40, "frames": 20}
    assert {name: event[name] for name in expected} == expected
    box = [event[name] for name in ("x", "y", "width", "height")]
    assert box == pytest.approx([4, 22, 88, 20], abs=5)
    cut = np.array(read_video(tmp_path / "clips" / "event0001.mp4")[0], int)
    assert np.abs(cut - FRAMES[10:50]).mean() < 5


def test_a_folder_gives_the_masks_of_the_video_under_its_own_numbers(grasta, clip, tmp_path):
    write_images(tmp_path / "scene" / "input", FRAMES, "b{}.bmp", first=990)
    grasta("run", "scene/input", "--save", "masks", "--fps", 10)
    grasta("run", clip, "--save", "masks,foreground")
    assert min((tmp_path / "scene_grasta" / "masks").iterdir()).name == "bin000990.png"
    assert np.array_equal(masks_in(tmp_path / "scene_grasta"), masks_in(tmp_path / "walker_grasta"))


def test_a_variable_rate_keeps_its_events_and_its_duration(grasta, clip, tmp_path, codec):
    slowed = "setpts=(N+max(N-30\\,0))/10/TB"
    ffmpeg("-i", clip, "-vf", slowed, "-fps_mode", "passthrough", "-c:v", "ffv1", "slow.mkv")
    grasta("run", "slow.mkv", "-o", ".", "--save", "events,foreground", "--codec", codec)
    [event] = events_in(tmp_path)
    assert (event["first_frame"], event["last_frame"], event["start"], event["end"]) == (
        21,
        40,
        2,
        5,
    )
    times = read_video("foreground.mp4")[1]
    assert len(times) == 60 and times[-1] == pytest.approx(8.8, abs=0.06)
    assert times == pytest.approx(read_video("slow.mkv")[1])


def test_a_trail_cameras_bursts_are_events_and_its_videos_a_time_lapse(grasta, tmp_path):
    (tmp_path / "card").mkdir()
    for burst, first in enumerate([0, 21, 3, 6, 33, 9, 12]):
        for shot in range(3):
            taken = datetime(2024, 5, 1, burst, 0, shot)
            image = FRAMES[first + 3 * shot * (first > 20) + shot * (first < 20)]
            with_exif(tmp_path / "card" / f"IMAG{3 * burst + shot:04d}.JPG", image, taken=taken)
    grasta("run", "card", "-o", ".", "--save", "events,foreground")
    times = [(event["start"], event["end"]) for event in events_in(tmp_path)]
    assert times == [(3600, 3603), (14_400, 14_403)]
    assert read_video("foreground.mp4")[1] == pytest.approx(np.arange(21) / 25)


def test_regions_are_in_source_pixels(grasta, clip, tmp_path):
    regions = ["--roi", "40,0,56,64", "--ignore", "60,0,95,0,95,63,60,63"]
    grasta("run", clip, "-o", ".", "--save", "masks,events", "--scale", 0.5, *regions)
    masks = masks_in(tmp_path)
    assert masks.shape == (60, 32, 48)
    assert np.flatnonzero(masks.any(axis=(0, 1))).tolist() == list(range(20, 30))
    assert [(event["x"], event["width"]) for event in events_in(tmp_path)] == [(40, 20)]


@pytest.mark.parametrize("flags", [[], ["--mode", "static"], ["--preset", "lobby"]], ids=str)
@pytest.mark.parametrize(("level", "count"), [(0, 8), (128, 1), (255, 3)])
def test_flat_and_very_short_clips_give_empty_masks(grasta, tmp_path, flags, level, count):
    write_video(tmp_path / "flat.mkv", np.full((count, 24, 32, 3), level, np.uint8))
    grasta("run", "flat.mkv", "-o", ".", "--save", "masks,plate", *flags)
    assert np.array_equal(masks_in(tmp_path), np.zeros((count, 24, 32)))
    assert np.abs(cv2.imread("background.png").astype(int) - level).max() <= 1


@settings(max_examples=25)
@given(
    size=st.tuples(st.integers(1, 45), st.integers(1, 45)),
    count=st.integers(1, 7),
    options=st.fixed_dictionaries(
        {
            "preset": st.sampled_from([None, "hall"]),
            "mode": st.sampled_from(["track", "static"]),
            "rank": st.integers(1, 12),
            "grey": st.booleans(),
        }
        | dict.fromkeys(
            ["sampling", "train_sampling", "track_sampling", "scale"], st.floats(0.001, 1)
        )
    ),
)
def test_any_size_rank_and_sampling_give_a_mask_a_frame(tmp_path_factory, size, count, options):
    folder = tmp_path_factory.mktemp("any")
    source = write_images(folder / "in", FRAMES[24 : 24 + count, : size[1], : size[0]])
    run_options = runner.RunOptions(save="masks,events,plate")
    report = runner.run(source, folder, Settings.create(**options), run_options)
    masks = masks_in(folder)
    assert masks.shape == (count, report.height, report.width)
    assert report.complete and set(np.unique(masks)) <= {0, 255}


@given(st.integers(1, 10**7), st.integers(1, 100), st.integers(0, 9))
def test_training_frames_are_spread_over_the_source(count, wanted, seed):
    indices = training_indices(count, Settings(train_frames=wanted, seed=seed))
    assert len(set(indices)) == min(count, wanted) and indices == sorted(indices)
    assert indices[0] == 0 and count - count / wanted - 1 <= indices[-1] < count
    first = training_indices(count, Settings(train_frames=wanted, train_from="first"))
    assert first == list(range(min(count, wanted)))
