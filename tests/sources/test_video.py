import os
import shutil
import struct
import sys
from datetime import UTC, datetime
from fractions import Fraction

import cv2
import numpy as np
import pytest
from footage import ffmpeg, read_video, walker_frames, write_images, write_video

from grasta_video import InputError
from grasta_video.sources.files import open_source
from grasta_video.sources.time import clocks
from grasta_video.sources.video.container import Container, UnknownCodecError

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
    assert np.allclose(np.diff([frame.time for frame in frames]), 0.1) and source.info.fps == 10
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
    assert np.array_equal(read(path)[2] & (0xF8 if bits == 16 else 0xFF), expected)


@pytest.mark.parametrize("name", ["dib.mkv", "dib.mov"])
def test_bottom_up_frames_copied_to_other_containers_do_not_crash(tmp_path, name):
    avi = bottom_up_avi(tmp_path / "dib.avi", FRAMES[:5].reshape(5, 64, -1), 96, 24)
    copy = converted(avi, tmp_path / name, "-c copy -allow_raw_vfw 1")
    played = converted(copy, tmp_path / "played.mkv", "-c:v ffv1")
    assert np.array_equal(read(copy)[2], read(played)[2])


@pytest.mark.parametrize("mirror", [[], ["-display_hflip"]], ids=str)
@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
def test_a_display_matrix_gives_what_a_player_shows(clip, tmp_path, degrees, mirror):
    flat = converted(clip, tmp_path / "flat.mp4", f"{H264} -frames:v 3")
    ffmpeg("-display_rotation", degrees, *mirror, "-i", flat, "-c", "copy", tmp_path / "a.mp4")
    shown = read(converted(tmp_path / "a.mp4", tmp_path / "shown.mkv", "-c:v ffv1"))[2]
    assert_alike(read(tmp_path / "a.mp4")[2], shown)
    frames = list(open_source(tmp_path / "a.mp4").frames())
    assert_alike(np.array([frame.image for frame in frames]), shown)
    grey = cv2.cvtColor(shown[0], cv2.COLOR_BGR2GRAY)
    assert np.abs((frames[0].planes()[0] - 16.0) * 255 / 219 - grey).mean() < 2


def test_an_ordinary_file_gives_the_frames_that_opencv_reads(clip, tmp_path):
    path = converted(clip, tmp_path / "a.mp4", H264)
    assert np.array_equal(read(path)[2], read_video(path)[0])


def test_opencv_reads_a_codec_that_pyav_lacks(clip, monkeypatch):
    def lacking(container):
        raise UnknownCodecError.of(container.name)

    _, frames, images = read(clip, start=11, end="3s")
    monkeypatch.setattr(Container, "_first_track", lacking)
    source, fallen_back, same = read(clip, start=11, end="3s")
    assert np.array_equal(same, images) and source.count == 20 and source.complete
    assert [(f.number, f.time) for f in fallen_back] == [
        (f.number, pytest.approx(f.time)) for f in frames
    ]
    assert np.array_equal(list(source.pick([0, 7])), images[[0, 7]])
    assert "OpenCV reads it" in source.warnings[0]


def test_a_codec_that_nobody_has_is_refused(clip, tmp_path):
    path = converted(clip, tmp_path / "a.avi", "-c:v ffv1")
    path.write_bytes(path.read_bytes().replace(b"FFV1", b"QQQQ"))
    with pytest.raises(InputError, match="has a video codec that cannot be decoded"):
        open_source(path)


def hdr_video(path, nits, transfer):
    """Three frames of these rows×columns×RGB of light in BT.709's primaries, by BT.2100."""
    to_bt2020 = [[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]]
    light = nits @ np.transpose(to_bt2020)
    if transfer == "smpte2084":
        power = (light / 10_000) ** 0.1593017578125
        signal = ((0.8359375 + 18.8515625 * power) / (1 + 18.6875 * power)) ** 78.84375
    else:
        luminance = light @ [0.2627, 0.6780, 0.0593] / 1000
        scene = light / 1000 / luminance[..., None] ** (0.2 / 1.2)
        upper = 0.17883277 * np.log(np.maximum(12 * scene, 1) - 0.28466892) + 0.55991073
        signal = np.where(scene <= 1 / 12, np.sqrt(3 * scene), upper)
    path.with_suffix(".rgb").write_bytes(np.rint(65535 * signal).astype("<u2").tobytes() * 3)
    tags = f"setparams=colorspace=bt2020nc:color_primaries=bt2020:color_trc={transfer}"
    ffmpeg(
        *f"-f rawvideo -pix_fmt rgb48le -s {nits.shape[1]}x{nits.shape[0]} -i".split(),
        path.with_suffix(".rgb"),
        *f"-vf scale=out_color_matrix=bt2020,format=yuv420p10le,{tags} -c:v libx264 -qp 0".split(),
        path,
    )
    return path


@pytest.mark.parametrize("transfer", ["smpte2084", "arib-std-b67"])
def test_hdr_looks_as_on_an_ordinary_screen_and_keeps_its_highlights(tmp_path, transfer):
    colours = np.array(
        [[20] * 3, [110] * 3, [190] * 3, [190, 60, 50], [60, 170, 70], [70, 80, 200]]
    )
    highlights = np.repeat([[203], [400], [900]], 3, axis=1)
    patches = np.concatenate([203 * (colours / 255) ** 2.4, highlights])
    nits = np.repeat(np.repeat(patches[None], 16, axis=0), 16, axis=1)
    source, _, images = read(hdr_video(tmp_path / "a.mp4", nits, transfer))
    shown = images[0, 8, 8::16, ::-1].astype(int)
    assert np.abs(shown[:6] - colours).max() <= 3
    assert shown[6].min() > 225 and (np.diff(shown[6:], axis=0) >= 4).all()
    assert np.array_equal(next(source.pick([1])), images[1])


def test_interlaced_video_that_opens_with_black(clip, tmp_path):
    flags = f"{H264} -flags +ilme+ildct -vf fade=in:0:3"
    images = read(converted(clip, tmp_path / "a.mp4", flags))[2]
    assert not images[0].any()
    assert_alike(images[3:], FRAMES[3:])


@pytest.mark.parametrize("ending", [".ts", ".mp4", ".h264"])
def test_a_change_of_size_is_scaled_and_warned_of(clip, tmp_path, ending):
    converted(clip, tmp_path / "1.ts", H264)
    converted(clip, tmp_path / "2.ts", f"{H264} -s 192x128")
    (tmp_path / "list.txt").write_text("file 1.ts\nfile 2.ts\n")
    ffmpeg("-f", "concat", "-i", tmp_path / "list.txt", "-c", "copy", tmp_path / f"a{ending}")
    source, _, images = read(tmp_path / f"a{ending}")
    assert_alike(images, np.concatenate([FRAMES, FRAMES]))
    [warning] = source.warnings
    assert "size changes" in warning and "96×64" in warning


def test_an_animated_png_is_a_video(clip, tmp_path):
    source, frames, images = read(converted(clip, tmp_path / "100%d.png", "-f apng"))
    assert np.array_equal(images, FRAMES)
    assert (frames[-1].time, source.warnings) == (pytest.approx(5.9), [])
    assert np.array_equal(list(source.pick([30, 45])), FRAMES[[30, 45]])
    os.truncate(source.path, source.path.stat().st_size // 2)
    assert not read(source.path)[0].complete


def test_the_time_of_day_comes_from_the_name_or_the_header(clip, tmp_path):
    tagged = converted(clip, tmp_path / "a.mp4", "-metadata creation_time=2024-03-09T22:59:20Z")
    assert open_source(tagged).info.started == datetime(2024, 3, 9, 22, 59, 20, tzinfo=UTC)
    named = shutil.copy(tagged, tmp_path / "ch01_20250102-030405_0007.mp4")
    assert open_source(named).info.started == datetime(2025, 1, 2, 3, 4, 5).astimezone()
    assert open_source(clip).info.started is None


def test_a_clock_that_was_never_set_is_read_where_the_system_has_no_zone_for_it(
    clip, tmp_path, monkeypatch
):
    class OnWindows(datetime):
        def astimezone(self, tz=None):
            if self.replace(tzinfo=None) < datetime(1970, 1, 3):
                raise OSError(22, "Invalid argument")
            return super().astimezone(tz)

    monkeypatch.setattr(clocks, "datetime", OnWindows)
    for number in (5, 6):
        write_images(tmp_path / "stills", FRAMES[:1], "19700101_00000{}.png", number)
    for path in (shutil.copy(clip, tmp_path / "ch1_19700101_000005.mkv"), tmp_path / "stills"):
        started = open_source(path).info.started
        assert (
            f"{started:%Y-%m-%d %H:%M:%S}" == "1970-01-01 00:00:05"
            and started.utcoffset() is not None
        )


def test_tags_that_are_not_utf8(clip, tmp_path):
    tags = "-metadata title=Kxche -metadata:s:v handler_name=Kxche"
    path = converted(clip, tmp_path / "a.mp4", f"{H264} {tags}")
    path.write_bytes(path.read_bytes().replace(b"Kxche", "Küche".encode("latin-1")))
    assert_alike(read(path)[2], FRAMES)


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
        ("mirrored.mp4", 27, 160, 120),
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
    unstated = name in ("li04_fountain_excerpt", "raspberry_pi.h264")
    assert source.complete and ["assumed" in text for text in source.warnings] == [True] * unstated


@pytest.mark.parametrize("matrix", ["bt2020c", "ycgco", "ictcp", "chroma-derived-nc"])
def test_a_colour_matrix_that_the_scaler_lacks_is_read_with_a_warning(clip, tmp_path, matrix):
    flags = f"{H264} -vf scale=out_color_matrix=bt2020,format=yuv420p,setparams=colorspace={matrix}"
    source, _, images = read(converted(clip, tmp_path / "a.mp4", flags))
    assert_alike(images, FRAMES)
    assert ["colours are only approximate" in text for text in source.warnings] == [True]
