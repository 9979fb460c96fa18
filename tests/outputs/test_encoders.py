import shutil
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np
import pytest
from footage import read_video, walker_frames

from grasta_video import OutputError
from grasta_video.outputs.pictures.png import write_png
from grasta_video.outputs.video import encoders
from grasta_video.outputs.video.encoders import Encoder, VideoFormat, choose_codec
from grasta_video.sources.files import open_source
from grasta_video.support.pyav import av

FRAMES = walker_frames()[20:30]
MASKS = [np.uint8(frame[..., 2] > 240) * 255 for frame in FRAMES]
needs_full_disk = pytest.mark.skipif(not Path("/dev/full").exists(), reason="no /dev/full")


def encode(path, images, codec, times=None, fps=10, **options):
    warnings = []
    encoder = Encoder(path, VideoFormat(fps=fps, codec=codec, warn=warnings.append, **options))
    try:
        for index, image in enumerate(images):
            encoder.write(image, times[index] if times else 7 + index / fps)
    finally:
        encoder.close()
    return warnings


@pytest.mark.parametrize("grey", [False, True])
def test_colours_count_and_duration_are_kept(tmp_path, codec, grey):
    images = [cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY) for frame in FRAMES] if grey else FRAMES
    assert encode(tmp_path / "-a: 5%d é.mp4", images, codec, fps=30000 / 1001) == []
    frames, times = read_video(tmp_path / "-a: 5%d é.mp4")
    assert times == pytest.approx(np.arange(10) * 1001 / 30000, abs=1e-4)
    assert np.abs(np.array(frames, int) - np.reshape(images, (10, 64, 96, -1))).mean() < 5
    assert open_source(tmp_path / "-a: 5%d é.mp4").info.fps == pytest.approx(29.97, abs=0.01)


@pytest.mark.parametrize("size", [(1, 1), (33, 17), (32, 17)])
def test_odd_sizes_are_padded_with_a_warning_and_masks_stay_exact(tmp_path, codec, size):
    width, height = size
    masks = np.random.default_rng(0).integers(0, 2, (3, height, width), np.uint8) * 255
    assert "even sides" in encode(tmp_path / "a.mp4", masks, codec)[0]
    shapes = [frame.shape[:2] for frame in read_video(tmp_path / "a.mp4")[0]]
    assert shapes == [(height + height % 2, width + width % 2)] * 3
    assert encode(tmp_path / "a.mkv", masks, codec) == []
    assert np.array_equal(np.array(read_video(tmp_path / "a.mkv")[0])[..., 0], masks)


@pytest.mark.parametrize("fps", [0.01, 123.456, 5000])
def test_extreme_rates(tmp_path, codec, fps):
    encode(tmp_path / "a.mp4", FRAMES, codec, fps=fps)
    assert read_video(tmp_path / "a.mp4")[1] == pytest.approx(np.arange(10) / fps, rel=0.06)


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_the_shape_on_screen_is_kept(tmp_path, codec, name):
    encode(tmp_path / name, MASKS, codec, pixel_aspect=Fraction(4, 3))
    info = open_source(tmp_path / name).info
    assert (info.width * info.pixel_aspect, info.height) == (128, 64)


@pytest.mark.parametrize("fps", [25, 960, 2000, 100_000])
def test_a_mask_keeps_its_times_at_any_rate_even_if_it_is_never_closed(tmp_path, fps):
    path, masks = tmp_path / "a.mkv", MASKS * 30
    encoder = Encoder(path, VideoFormat(fps=fps, codec="h264", pixel_aspect=Fraction(8, 9)))
    for index, mask in enumerate(masks):
        encoder.write(mask, index / fps)
    killed = shutil.copy(path, tmp_path / "killed.mkv")
    encoder.close()
    for file, fewest in ((killed, 150), (path, 300)):
        source = open_source(file)
        frames = list(source.frames())
        assert len(frames) >= fewest and source.info.pixel_aspect == Fraction(8, 9)
        assert [one.time * fps for one in frames] == pytest.approx(range(len(frames)), abs=0.13)
        assert np.array_equal([one.image[..., 0] for one in frames], masks[: len(frames)])
    assert (source.info.fps, source.warnings) == (pytest.approx(fps, rel=1e-3), [])
    with av.open(path) as file:
        assert file.duration / av.time_base == pytest.approx(300 / fps, rel=1e-3)
        tags = file.streams.video[0].metadata
        assert float(tags["DURATION"][6:]) == pytest.approx(300 / fps, rel=1e-3)
        assert "title" not in tags


def test_a_live_recording_plays_at_real_speed(tmp_path, codec):
    times = [0, 0.1, 0.2, 1.0, 1.1, 2.0]
    encode(tmp_path / "a.mp4", FRAMES[:6], codec, times, live=True)
    assert read_video(tmp_path / "a.mp4")[1] == pytest.approx(times)


@needs_full_disk
@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_a_full_disk_is_an_error(tmp_path, codec, name):
    (tmp_path / name).symlink_to("/dev/full")
    with pytest.raises(OutputError, match=f"{name}: cannot write: No space left"):
        encode(tmp_path / name, [frame[..., 0].copy() for frame in FRAMES], codec)


@needs_full_disk
def test_a_full_disk_leaves_no_broken_picture(tmp_path):
    (tmp_path / "a.png").symlink_to("/dev/full")
    with pytest.raises(OutputError, match="No space left"):
        write_png(tmp_path / "a.png", FRAMES[0])
    assert list(tmp_path.iterdir()) == []


def test_without_libx264_auto_falls_back_and_h264_names_the_remedy(monkeypatch):
    assert choose_codec("auto") == "h264"
    monkeypatch.setattr(encoders.av, "codecs_available", {"mpeg4"})
    assert choose_codec("auto") == "mp4v"
    with pytest.raises(OutputError, match="pip install"):
        choose_codec("h264")


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_a_video_that_is_never_closed_plays_all_but_its_last_second(tmp_path, codec, name):
    encoder = Encoder(tmp_path / name, VideoFormat(fps=10, codec=codec))
    for index in range(50):
        encoder.write(np.full((32, 48), 5 * index, np.uint8), index / 10)
    left_by_a_kill = shutil.copy(tmp_path / name, tmp_path / f"killed_{name}")
    encoder.close()
    frames, times = read_video(left_by_a_kill)
    assert len(frames) >= 40
    assert times == pytest.approx(np.arange(len(frames)) / 10)
    assert [frame.mean() for frame in frames] == pytest.approx(50 * np.array(times), abs=3)
    assert cv2.VideoCapture(str(tmp_path / name)).get(cv2.CAP_PROP_FRAME_COUNT) == 50


def test_a_compact_video_is_smaller_and_keeps_its_times(tmp_path):
    scene = walker_frames(1, (320, 240))[0]
    drifts = [np.float32([[1, 0, 0.3 * index], [0, 1, 0]]) for index in range(60)]
    drifting = [cv2.warpAffine(scene, drift, (320, 240)) for drift in drifts]
    for name in ("quick", "compact"):
        encode(tmp_path / f"{name}.mp4", drifting, "h264", compact=name == "compact")
    assert read_video(tmp_path / "compact.mp4")[1] == pytest.approx(np.arange(60) / 10)
    assert (tmp_path / "compact.mp4").stat().st_size < 0.7 * (tmp_path / "quick.mp4").stat().st_size


def test_a_pause_of_days_is_shortened_with_a_warning(tmp_path, codec):
    warnings = encode(tmp_path / "a.mp4", FRAMES[:4], codec, [0, 1, 500_000, 500_001], fps=1)
    assert read_video(tmp_path / "a.mp4")[1] == pytest.approx([0, 1, 21_601, 21_602])
    assert warnings == ["pauses are shortened to 6 hours in videos"]


def test_a_size_that_the_codec_cannot_take_is_named(tmp_path):
    with pytest.raises(OutputError, match="cannot encode 8192×2"):
        encode(tmp_path / "a.mp4", [np.zeros((2, 8192), np.uint8)], "mp4v")
    assert list(tmp_path.iterdir()) == []


def test_an_encoder_that_is_named_gets_a_rate_and_keeps_colours_and_times(tmp_path):
    images = [cv2.resize(frame, (640, 480)) for frame in FRAMES]
    assert encode(tmp_path / "a.mp4", images, encoders._tried("libx264")) == []
    frames, times = read_video(tmp_path / "a.mp4")
    assert times == pytest.approx(np.arange(10) / 10, abs=1e-4)
    assert np.abs(np.array(frames, int) - images).mean() < 5
    assert b"rc=abr" in (tmp_path / "a.mp4").read_bytes()


def test_an_encoder_that_cannot_open_gets_one_line_before_any_work(
    grasta, clip, tmp_path, monkeypatch
):
    (line,) = grasta("run", clip, "--codec", "libx264rgb", status=2).stderr.splitlines()
    assert "must be one of auto, h264, mp4v" in line and "libx264" in line
    monkeypatch.setattr("grasta_video.outputs.options._h264_encoders", lambda: ["libx264rgb"])
    (line,) = grasta("run", clip, "--codec", "libx264rgb", status=1).stderr.splitlines()
    assert "libx264rgb cannot open on this machine" in line
    assert list(tmp_path.iterdir()) == []
