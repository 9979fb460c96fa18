import os
from contextlib import closing
from fractions import Fraction

import numpy as np
import pytest
from footage import ffmpeg, read_video, walker_frames, write_video

from grasta_video import InputError
from grasta_video.outputs.video import sound
from grasta_video.outputs.video.cuts import Piece, cut
from grasta_video.outputs.video.encoders import VideoFormat
from grasta_video.sources.files import open_source
from grasta_video.support.pyav import av

FRAMES = np.array(walker_frames(), int)
BEEP = "aevalsrc='sin(2000*t)*between(t,3,3.5)':s=16000:d=6"
H264 = ("-c:v", "libx264", "-pix_fmt", "yuv420p", "-g", 25, "-sc_threshold", 0)


def make(clip, path, *flags):
    ffmpeg("-i", clip, "-f", "lavfi", "-i", BEEP, *flags, path)
    return path


def packets(path):
    with av.open(str(path)) as container:
        return {bytes(packet)[-6:] for packet in container.demux(video=0) if packet.size}


def beep_starts(path):
    with av.open(str(path)) as container:
        loud = (one.time for one in container.decode(audio=0) if one.to_ndarray().max() > 0.3)
        return next(loud)


def check(path, first=17, count=28):
    """The clip starts on the very frame, and its sound is in step."""
    frames, times = read_video(path)
    assert count <= len(frames) <= count + 3  # a copy keeps the frames that its last ones refer to
    assert times[:count] == pytest.approx(np.arange(count) / 10, abs=0.002)
    assert np.abs(frames[:count] - FRAMES[first : first + count]).mean(axis=(1, 2, 3)).max() < 5
    assert beep_starts(path) == pytest.approx(3 - first / 10, abs=0.1)


@pytest.mark.parametrize(
    ("name", "flags", "copy", "copied"),
    [
        ("a.mp4", H264, None, True),
        ("a.mp4", H264, False, False),
        ("a.ts", (*H264, "-c:a", "aac"), None, True),
        ("a.mkv", (*H264, "-c:a", "pcm_alaw"), None, True),
        ("a.mkv", (*H264, "-c:a", "libmp3lame", "-ar", 8000), None, True),
        ("a.avi", (*H264, "-bf", 0, "-c:a", "pcm_s16le"), None, True),
        ("a.mp4", ("-c:v", "mpeg4", "-q:v", 2), None, False),
        ("a.mp4", ("-c:v", "mpeg4", "-q:v", 2), True, True),
    ],
    ids=lambda value: " ".join(map(str, value[-2:])) if isinstance(value, tuple) else str(value),
)
def test_a_cut_is_exact_and_keeps_its_sound(clip, tmp_path, name, flags, copy, copied):
    source, path = make(clip, tmp_path / name, *flags), tmp_path / "cut.mp4"
    cut(path, [Piece(open_source(source), 1.7, 4.5)], VideoFormat(fps=10, codec="h264"), copy)
    check(path)
    assert (packets(path) <= packets(source)) == copied
    assert sorted(tmp_path.iterdir()) == [source, path]


def test_a_copy_runs_over_the_join_of_two_files(clip, tmp_path):
    parts = "-f", "segment", "-segment_time", 2.4, "-reset_timestamps", 1
    make(clip, tmp_path / "%d.mp4", *H264, "-bf", 0, *parts)
    one, other = (open_source(tmp_path / f"{number}.mp4") for number in (0, 1))
    pieces = [Piece(one, 1.7, 4.5), Piece(other, 0, 2, at=0.8)]
    cut(path := tmp_path / "cut.mp4", pieces, VideoFormat(fps=10, codec="h264"), None)
    check(path)
    assert packets(path) <= packets(one.path) | packets(other.path)


@pytest.mark.parametrize("codec", ["ac3", "mp2"])
def test_sound_may_change_its_channels_and_rate(clip, tmp_path, codec):
    flags = (*H264, "-bf", 0, "-c:a", codec, "-muxdelay", 0)
    make(clip, tmp_path / "1.ts", *flags, "-t", 2.5, "-ac", 1, "-ar", 32000)
    make(
        clip,
        tmp_path / "2.ts",
        *flags,
        "-ss",
        2.5,
        "-ac",
        2,
        "-ar",
        48000,
        "-output_ts_offset",
        2.5,
    )
    source, path, warnings = tmp_path / "a.ts", tmp_path / "cut.mp4", []
    source.write_bytes((tmp_path / "1.ts").read_bytes() + (tmp_path / "2.ts").read_bytes())
    video_format = VideoFormat(fps=10, codec="h264", warn=warnings.append)
    cut(path, [Piece(open_source(source), 1.7, 4.4)], video_format, None)
    assert len(read_video(path)[0]) >= 27
    assert beep_starts(path) == pytest.approx(1.3, abs=0.1)
    assert not any("has none" in warning for warning in warnings)


def test_sound_that_cannot_be_stored_costs_no_picture(clip, tmp_path, monkeypatch):
    monkeypatch.setattr(sound, "_RATE", 12_345)  # which the encoder refuses
    source = open_source(make(clip, tmp_path / "a.mkv", *H264, "-c:a", "pcm_alaw"))
    warnings, path = [], tmp_path / "cut.mp4"
    cut(path, [Piece(source, 1, 2)], VideoFormat(fps=10, codec="h264", warn=warnings.append), None)
    assert len(read_video(path)[0]) >= 10
    assert warnings == [f"{source.path}: its sound cannot be stored, so a clip has none"]


@pytest.mark.parametrize("name", ["b.mkv", "b.mp4"])
@pytest.mark.parametrize("copy", [True, False])
def test_a_clip_keeps_the_shape_that_only_the_container_states(clip, tmp_path, name, copy):
    make(clip, tmp_path / "a.mp4", *H264)
    ffmpeg("-i", tmp_path / "a.mp4", "-c", "copy", "-aspect", 2, tmp_path / name)
    source, path = open_source(tmp_path / name), tmp_path / "cut.mp4"
    video_format = VideoFormat(fps=10, codec="h264", pixel_aspect=source.info.pixel_aspect)
    cut(path, [Piece(source, 1, 2)], video_format, copy)
    assert open_source(path).info.pixel_aspect == Fraction(4, 3)


def test_a_copy_stays_upright(clip, tmp_path):
    make(clip, tmp_path / "a.mp4", *H264)
    ffmpeg("-display_rotation", 90, "-i", tmp_path / "a.mp4", "-c", "copy", tmp_path / "b.mp4")
    source, path = open_source(tmp_path / "b.mp4"), tmp_path / "cut.mp4"
    cut(path, [Piece(source, 0, 1)], VideoFormat(fps=10, codec="h264"), None)
    assert np.array_equal(next(open_source(path).frames()).image, next(source.frames()).image)


def test_what_cannot_be_copied_is_encoded_with_a_warning(clip, tmp_path):
    warnings, path = [], tmp_path / "cut.mp4"
    video_format = VideoFormat(fps=10, codec="h264", warn=warnings.append)
    cut(path, [Piece(open_source(clip), 1, 2)], video_format, True)
    assert len(read_video(path)[0]) == 10 and "cannot be copied" in warnings[0]


def test_an_encoded_clip_of_av1_has_every_frame(clip, tmp_path):
    source = make(clip, tmp_path / "a.mp4", "-c:v", "libsvtav1", "-crf", 10, "-g", 25)
    path = tmp_path / "cut.mp4"
    cut(path, [Piece(open_source(source), 1.7, 4.5)], VideoFormat(fps=10, codec="h264"), None)
    check(path)


def test_a_frame_that_cannot_be_read_is_named_and_moves_no_other(tmp_path):
    source = write_video(tmp_path / "a.avi", walker_frames(), fourcc="MJPG")
    with av.open(source) as file:
        lost = list(file.demux())[25]
    content = source.read_bytes()
    source.write_bytes(content.replace(bytes(lost), bytes(lost.size)))
    warnings, path = [], tmp_path / "cut.mp4"
    video_format = VideoFormat(fps=10, codec="h264", warn=warnings.append)
    cut(path, [Piece(open_source(source), 2, 3)], video_format, None)
    assert read_video(path)[1] == pytest.approx(np.delete(np.arange(10), 5) / 10)
    assert warnings == [f"{source}: a clip lacks frames that cannot be read"]


@pytest.mark.parametrize("ending", [".ts", ".mp4", ".mkv"])
def test_a_copy_of_h265_follows_a_change_of_the_encoders_settings(clip, tmp_path, ending):
    for name, settings in (("1.ts", "ctu=32"), ("2.ts", "ctu=16:signhide=0")):
        flags = f"-c:v libx265 -pix_fmt yuv420p -g 20 -x265-params log-level=0:pools=1:{settings}"
        ffmpeg("-i", clip, *flags.split(), tmp_path / name)
    (tmp_path / "list.txt").write_text("file 1.ts\nfile 2.ts\n")
    ffmpeg("-f", "concat", "-i", tmp_path / "list.txt", "-c", "copy", tmp_path / f"a{ending}")
    source, path = open_source(tmp_path / f"a{ending}"), tmp_path / "cut.mp4"
    images = [frame.image for frame in source.frames()]
    for first, tag in ((15, b"hvc1"), (55, b"hev1"), (90, b"hev1")):
        piece = Piece(source, source.time_at(first), source.time_at(first + 10))
        cut(path, [piece], VideoFormat(fps=10, codec="h264"), True)
        assert np.array_equal(read_video(path)[0][:10], images[first : first + 10])
        assert tag in path.read_bytes()


@pytest.mark.parametrize("copy", [True, False])
def test_a_file_that_has_shrunk_gives_the_clips_that_it_still_holds(clip, tmp_path, copy):
    file, path = make(clip, tmp_path / "a.ts", *H264), tmp_path / "cut.mp4"
    before, video_format = open_source(file), VideoFormat(fps=10, codec="h264")
    os.truncate(file, file.stat().st_size // 2)
    for source in (before, open_source(file)):
        cut(path, [Piece(source, 0, 1)], video_format, copy)
        assert len(read_video(path)[0]) >= 10
        with pytest.raises(InputError, match=r"shrank|has changed"):
            cut(path, [Piece(source, 5, 6)], video_format, copy)


@pytest.mark.parametrize(
    ("name", "codec"), [("a.mp4", "aac"), ("a.mkv", "libopus"), ("a.ts", "mp2"), ("a.avi", "ac3")]
)
def test_a_file_that_is_kept_open_gives_the_clips_of_a_new_one(clip, tmp_path, name, codec):
    file = make(clip, tmp_path / name, *H264, "-bf", 0, "-c:a", codec, "-ar", 48000)
    video_format, kept, new = (
        VideoFormat(fps=10, codec="h264"),
        tmp_path / "1.mp4",
        tmp_path / "2.mp4",
    )
    with closing(open_source(file)) as source:
        for start in (2.7, 5, 0.5, 3.2):
            cut(kept, [Piece(source, start, start + 0.6)], video_format, None)
            cut(new, [Piece(open_source(file), start, start + 0.6)], video_format, None)
            assert kept.read_bytes() == new.read_bytes()
