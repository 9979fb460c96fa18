from fractions import Fraction

import numpy as np
import pytest
from footage import ffmpeg, read_report, read_video, walker_frames

from grasta_video.outputs.video.encoders import Encoder, VideoFormat
from grasta_video.support.pyav import av


def read_cutout(path):
    """Its frames as BGRA, their times, and its codec, profile and pixel aspect."""
    with av.open(path) as file:
        stream, frames = file.streams.video[0], list(file.decode(video=0))
        images = np.array([frame.to_ndarray(format="bgra") for frame in frames])
        assert (frames[0].colorspace, frames[0].color_primaries, frames[0].color_trc) == (1, 1, 1)
        kind = stream.codec_context.name, stream.profile, stream.sample_aspect_ratio
        return images, [frame.time for frame in frames], kind


def test_run_saves_the_foreground_on_transparency(grasta, clip, tmp_path):
    ffmpeg("-i", clip, "-c", "copy", "-aspect", 2, "wide.mkv")
    for _ in range(2):  # the second run knows the file for its own
        grasta("run", "wide.mkv", "-o", "out", "--save", "cutout,mask", "--overwrite")
    images, times, kind = read_cutout(tmp_path / "out/cutout.mov")
    masks = np.array(read_video(tmp_path / "out/mask.mkv")[0])[..., 0]
    assert kind == ("prores", "4444", Fraction(4, 3))
    assert times == pytest.approx(np.arange(60) / 10)
    assert masks.any() and np.array_equal(images[..., 3], masks)
    errors = np.abs(images[..., :3].astype(int) - walker_frames())
    assert errors[masks > 0].mean() < 2 and images[masks == 0].mean() < 1
    assert "cutout.mov" in read_report(tmp_path / "out")["outputs"]


def test_batch_saves_it_too_and_in_grey(grasta, clip, tmp_path, in_this_process):
    grasta("batch", clip, "-o", "out", "--save", "cutout", "--grey", "--jobs", 1)
    [path] = (tmp_path / "out").rglob("cutout.mov")
    images = read_cutout(path)[0].astype(int)
    assert len(images) == 60 and images[..., 3].any()
    assert np.abs(images[..., 0] - images[..., 2]).max() <= 1


@pytest.mark.parametrize("command", ["scan", "live"])
def test_the_other_commands_say_which_to_use(grasta, clip, command):
    assert "use run or batch" in grasta(command, clip, "--save", "cutout", status=2).output


@pytest.mark.parametrize("fps", [24000 / 1001, 30000 / 1001, 25, 2000])
def test_every_frame_lasts_the_same_and_odd_sides_are_kept(tmp_path, fps):
    encoder = Encoder(tmp_path / "a.mov", VideoFormat(fps=fps, codec="h264"))
    for index in range(20):
        encoder.write(np.full((17, 33, 4), 255, np.uint8), round(index / fps, 6))
    encoder.close()
    images, times, _ = read_cutout(tmp_path / "a.mov")
    assert images.shape == (20, 17, 33, 4) and images.min() >= 254
    assert np.diff(times) == pytest.approx(1 / fps, rel=1e-9)
