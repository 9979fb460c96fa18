import os
import shutil
import struct
import sys
from fractions import Fraction

import cv2
import numpy as np
import pytest
from footage import ffmpeg, walker_frames, write_video

from grasta_video import InputError
from grasta_video.sources.decoder import Decoder
from grasta_video.sources.files import open_source
from grasta_video.sources.timeline import Clock

FRAMES = np.array(walker_frames())
H264 = "-c:v libx264 -pix_fmt yuv420p -crf 12 -g 10"


def read(path, **options):
    source = open_source(path, **options)
    frames = list(source.frames())
    return source, frames, np.array([frame.image for frame in frames])


def converted(clip, path, arguments):
    ffmpeg("-i", clip, *arguments.split(), path)
    return path


def assert_alike(images, expected):
    assert images.shape == expected.shape
    assert np.abs(images.astype(int) - expected).mean(axis=(1, 2, 3)).max() < 4


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("raw.h264", H264),
        ("ten-bit.mp4", "-c:v libx264 -pix_fmt yuv420p10le -crf 12"),
        ("interlaced.ts", f"{H264} -flags +ilme+ildct"),
        ("av1.mkv", "-c:v libaom-av1 -usage realtime -cpu-used 8 -crf 10 -pix_fmt yuv420p"),
        ("h264.avi", H264),
        ("top-down.avi", "-c:v rawvideo -pix_fmt bgr24"),
        ("fragments.mp4", f"{H264} -movflags frag_keyframe+empty_moov"),
    ],
)
def test_any_format_gives_the_frames_of_the_clean_file(clip, tmp_path, name, arguments):
    source, frames, images = read(converted(clip, tmp_path / name, arguments))
    assert_alike(images, FRAMES)
    assert [frame.number for frame in frames] == list(range(1, 61))
    assert np.allclose(np.diff([frame.time for frame in frames]), 1 / source.info.fps)
    assert source.complete and source.warnings == []


def bottom_up_avi(path, rows, width, bits, palette=b""):
    """An uncompressed AVI as cameras write it, unlike ffmpeg. `rows` is frames×rows×bytes."""

    def chunk(name, *content):
        return name + struct.pack("<I", len(b"".join(content))) + b"".join(content)

    count, height, used = rows.shape
    stored = np.pad(rows[:, ::-1], ((0, 0), (0, 0), (0, -used % 4)))
    stream = chunk(
        b"LIST",
        b"strl",
        chunk(b"strh", b"vidsDIB ", struct.pack("<12x4I20x", 1, 10, 0, count)),
        chunk(b"strf", struct.pack("<IiiHH24x", 40, width, height, 1, bits), palette),
    )
    header = chunk(b"avih", struct.pack("<I12x6I16x", 100_000, count, 0, 1, 0, width, height))
    movie = chunk(b"LIST", b"movi", *(chunk(b"00db", frame.tobytes()) for frame in stored))
    path.write_bytes(chunk(b"RIFF", b"AVI ", chunk(b"LIST", b"hdrl", header, stream), movie))
    return path


@pytest.mark.parametrize("bits", [8, 16, 24, 32])
def test_uncompressed_avi_stored_bottom_row_first(tmp_path, bits):
    expected, palette = FRAMES[25:30, :, :95], b""
    if bits == 8:
        colours = np.random.default_rng(0).integers(0, 256, (256, 4), np.uint8)
        pixels, palette = expected[..., 0], colours.tobytes()
        expected = colours[pixels, :3]
    else:
        code = {16: cv2.COLOR_BGR2BGR555, 32: cv2.COLOR_BGR2BGRA}.get(bits)
        pixels = expected if code is None else np.array([cv2.cvtColor(f, code) for f in expected])
        expected = expected & 0xF8 if bits == 16 else expected
    path = bottom_up_avi(tmp_path / "dib.avi", pixels.reshape(5, 64, -1), 95, bits, palette)
    assert np.array_equal(read(path)[2], expected)


def test_bottom_up_frames_copied_to_other_containers_do_not_crash(tmp_path):
    avi = bottom_up_avi(tmp_path / "dib.avi", FRAMES[:5].reshape(5, 64, -1), 96, 24)
    copy = converted(avi, tmp_path / "dib.mkv", "-c copy -allow_raw_vfw 1")
    assert np.array_equal(read(copy)[2], FRAMES[:5])
    with pytest.raises(InputError, match="use the original AVI"):
        open_source(converted(avi, tmp_path / "dib.mov", "-c copy"))


def test_a_rotated_video_is_upright_and_so_are_its_pixels(clip, tmp_path):
    flat = converted(clip, tmp_path / "flat.mp4", f"{H264} -vf setsar=2")
    ffmpeg("-display_rotation", 90, "-i", flat, "-c", "copy", tmp_path / "turned.mp4")
    source, _, images = read(tmp_path / "turned.mp4")
    assert_alike(images, np.rot90(FRAMES, axes=(1, 2)))
    assert (source.info.width, source.info.height) == (64, 96)
    assert source.info.pixel_aspect == Fraction(1, 2)


@pytest.mark.parametrize("name", ["a b.mkv", "é 100%d.mkv", "http:x.mkv", "-i.mkv", b"\xe9.mkv"])
@pytest.mark.skipif(sys.platform != "linux", reason="other systems forbid some of these names")
def test_any_name(clip, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    shutil.copy(clip, os.fsdecode(name))
    assert np.array_equal(read(os.fsdecode(name))[2], FRAMES)


def test_start_and_end(clip):
    for options, first, last in [
        ({"start": "11", "end": "20"}, 11, 20),
        ({"start": "1s", "end": "0:02"}, 11, 20),
        ({"start": "1s", "end": "2s", "fps": 20}, 21, 40),
        ({"start": "58", "end": "1:00"}, 58, 60),
    ]:
        source, frames, images = read(clip, **options)
        assert np.array_equal(images, FRAMES[first - 1 : last])
        assert (frames[0].number, frames[0].time) == (first, (first - 1) / source.info.fps)
        assert (source.count, source.complete, source.warnings) == (len(frames), True, [])
    with pytest.raises(InputError, match=r"frames 1 to 60, and lasts 0:00:06\.000"):
        open_source(clip, start="7s")


@pytest.mark.parametrize(
    ("name", "arguments", "jumps"),
    [
        ("steady.mp4", H264, True),
        ("steady.avi", H264, True),
        ("steady.ts", H264, None),
        ("variable.mkv", f"{H264} -vf setpts=(N+max(N-200\\,0))/10/TB -fps_mode passthrough", None),
        ("raw.h264", H264, False),
    ],
)
def test_jumping_finds_the_same_frames_as_reading(tmp_path, monkeypatch, name, arguments, jumps):
    path = tmp_path / name
    ffmpeg("-f", "lavfi", "-i", "testsrc2=size=64x48:rate=10:duration=40", *arguments.split(), path)
    _, frames, images = read(path)
    steps, advance = [], Decoder.advance
    source = open_source(path)
    monkeypatch.setattr(Decoder, "advance", lambda self: steps.append(1) or advance(self))
    assert np.array_equal(list(source.pick([3, 150, 151, 390])), images[[3, 150, 151, 390]])
    assert jumps is None or (len(steps) < 50) == jumps
    _, late, late_images = read(path, start="333")
    assert np.array_equal(late_images, images[332:])
    assert (late[0].number, late[0].time) == (333, frames[332].time)


@pytest.mark.parametrize("ending", [".mp4", ".mkv", ".ts"])
def test_damage_is_skipped_and_counted(clip, tmp_path, ending):
    path = converted(clip, tmp_path / f"a{ending}", "-c:v libx264 -qp 4 -g 5 -pix_fmt yuv420p")
    content = bytearray(path.read_bytes())
    middle, length = len(content) // 2, len(content) // 15
    content[middle : middle + length] = bytes(length)
    path.write_bytes(content)
    source, frames, _ = read(path)
    assert frames[-1].time == pytest.approx(5.9)
    assert source.damaged_frames == 60 - len(frames) > 0
    assert source.complete and "as damaged or missing" in source.warnings[0]


@pytest.mark.parametrize("ending", [".mp4", ".mkv", ".avi", ".flv", ".wmv"])
def test_a_file_cut_short_is_incomplete_and_one_with_longer_sound_is_not(clip, tmp_path, ending):
    path = tmp_path / f"a{ending}"
    options = ["-movflags", "faststart"] * (ending == ".mp4")
    ffmpeg("-i", clip, "-f", "lavfi", "-i", "anullsrc=d=9:r=44100", *options, path)
    assert read(path)[0].complete
    ffmpeg("-i", clip, "-g", 1, *options, path)
    os.truncate(path, path.stat().st_size // 2)
    source, frames, _ = read(path)
    assert 10 < len(frames) < 45
    assert not source.complete and "cut short" in source.warnings[0]
    assert read(path, end="5")[0].complete


def test_a_video_trimmed_without_encoding_is_complete(clip, tmp_path):
    whole = converted(clip, tmp_path / "whole.mp4", f"{H264} -g 60 -sc_threshold 0")
    ffmpeg("-ss", 2, "-i", whole, "-c", "copy", tmp_path / "cut.mp4")
    source, _, images = read(tmp_path / "cut.mp4")
    assert_alike(images, FRAMES[20:])
    assert (source.count, source.complete, source.warnings) == (40, True, [])


def test_time_goes_on_when_stamps_are_missing_or_start_again():
    clock = Clock(period=1)
    times = [clock.time(stamp) for stamp in (10, 11, 0, 13, 15, 2, 4, 4, 5)]
    assert times == [0, 1, 2, 3, 5, 6, 8, 9, 10]


def test_what_is_no_video_is_refused(tmp_path):
    (tmp_path / "empty.mp4").touch()
    (tmp_path / "noise.avi").write_bytes(np.random.default_rng(0).bytes(5000))
    (tmp_path / "words.txt").write_text("FFmpeg would play this.\n" * 500)
    write_video(tmp_path / "both" / "input.mkv", FRAMES[:2])
    (tmp_path / "both" / "input").mkdir()
    (tmp_path / "huge.y4m").write_bytes(b"YUV4MPEG2 W9000 H5000 F25:1 Cmono\nFRAME\n")
    for name, cause in [
        ("absent.mp4", "No such file"),
        ("empty.mp4", "the file is empty"),
        ("noise.avi", "is not a video"),
        ("words.txt", "is not a video"),
        ("both", "holds both"),
        ("huge.y4m", "9000×5000 is above the limit of 8K"),
    ]:
        with pytest.raises(InputError, match=f"{name}: {cause}"):
            open_source(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "count", "width", "height"),
    [
        ("li04_fountain_excerpt", 16, 160, 128),
        ("brightness_change.avi", 59, 960, 1080),
        ("cinepak_wrong_count.avi", 69, 320, 240),
        ("hevc_10bit.mp4", 30, 200, 200),
        ("li04_escalator.avi", 198, 160, 130),
        ("no_duration.webm", 74, 1280, 720),
        ("phone_portrait.MOV", 62, 320, 568),
        ("raspberry_pi.h264", 120, 640, 480),
        ("three_frames_rotated.mov", 3, 320, 568),
        ("tiny_48x48.avi", 51, 48, 48),
    ],
)
def test_real_clips(data, name, count, width, height):
    source = open_source(data / "clips" / name)
    assert [frame.image.shape[:2] for frame in source.frames()] == [(height, width)] * count
    assert source.complete and source.warnings == []
