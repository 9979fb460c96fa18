"""Damaged bytes end in a refusal or in a warning, and never in a traceback or a silent loss."""

import numpy as np
import pytest
from footage import ffmpeg, read_report

from grasta_video import InputError
from grasta_video.sources.files import open_source
from grasta_video.support.pyav import av

RATE, COUNT = 25, 50
H264 = "-c:v libx264 -preset veryfast -pix_fmt yuv420p -g 10"
MPEG2 = "-c:v mpeg2video -g 10 -bf 2"
# A file for each demuxer behind the endings that we look for, where FFmpeg can write one.
KINDS = {
    "a.mp4": f"{H264} -movflags faststart",
    "fragments.mp4": f"{H264} -movflags frag_keyframe+empty_moov",
    "a.mov": "-c:v mjpeg",
    "a.3gp": "-c:v mpeg4 -g 10",
    "a.mkv": H264,
    "a.webm": "-c:v libvpx -deadline realtime -g 10",
    "a.avi": "-c:v mpeg4 -g 10 -bf 2",
    "a.wmv": "-g 10",
    "a.flv": H264,
    "a.nut": H264,
    "a.ogv": "-c:v libtheora -g 10",
    "a.ivf": "-c:v libvpx-vp9 -deadline realtime -g 10",
    "a.mxf": MPEG2,
    "a.ts": H264,
    "a.m2ts": H264,
    "a.vob": MPEG2,
    "a.gif": "",
    "a.png": "-f apng",
    "a.y4m": "-pix_fmt yuv420p",
    "a.dv": "-s 720x576 -pix_fmt yuv420p -frames:v 4",
    "a.h264": H264,
    "a.hevc": "-c:v libx265 -preset ultrafast -x265-params log-level=0:pools=1 -g 10",
    "a.m2v": MPEG2,
    "a.mjpeg": "",
}
# These have no count, stamps or checksums, so a frame that is wiped out may leave no trace.
RAW = ("a.h264", "a.hevc", "a.m2v", "a.mjpeg", "a.dv")


def render(path):
    picture = f"-f lavfi -i testsrc2=size=96x64:rate={RATE}:duration={COUNT / RATE}"
    ffmpeg(*f"{picture} {KINDS[path.name]} -bitexact".split(), path)
    return path


def damaged(content, seed):
    """With flipped bits, anywhere or in the header, or with a stretch of zeros or of noise."""
    random, content = np.random.default_rng(seed), np.frombuffer(content, np.uint8).copy()
    if seed % 4 < 2:
        places = random.integers(0, (len(content), 1000)[seed % 2], (20, 3)[seed % 2])
        content[places] ^= (1 << random.integers(0, 8, len(places))).astype(np.uint8)
    else:
        length = random.integers(1, len(content) // 20)
        start = random.integers(0, len(content) * 0.9 - length)
        content[start : start + length] = random.integers(0, 256, length) * (seed % 2)
    return content.tobytes()


def read(path):
    """A source that has been trained on and read, as in a run, and its frames' times."""
    source = open_source(path)
    list(source.pick(source.affordable(range(0, source.count, 17))))
    return source, [frame.time for frame in source.frames()]


@pytest.mark.parametrize("name", KINDS)
def test_lost_frames_are_reported(tmp_path, name):
    path = render(tmp_path / name)
    content, (whole, times) = path.read_bytes(), read(path)
    assert ["assumed" in text for text in whole.warnings] == [True] * (name == "a.mjpeg")
    refused = 0
    for seed in range(8):
        path.write_bytes(damaged(content, seed))
        try:
            source, left = read(path)
        except InputError as error:
            assert str(error).startswith(str(path))
            refused += 1
            continue
        assert (np.diff(left) > 0).all()
        if source.warnings == whole.warnings:
            assert len(times) - len(left) <= len(times) // 10 * (name in RAW), seed
    assert refused <= 4


def transport_stream(path, *flags):
    picture = f"-f lavfi -i testsrc2=size=96x64:rate={RATE}:duration=8"
    ffmpeg(*picture.split(), *flags, *f"{H264} -t 8 -f mpegts".split(), path)
    return path.read_bytes()


def test_sound_that_begins_in_the_middle_is_skipped_and_named(grasta, tmp_path):
    silent = transport_stream(tmp_path / "1.ts")
    loud = transport_stream(tmp_path / "2.ts", "-f", "lavfi", "-i", "sine")
    (tmp_path / "a.ts").write_bytes(silent + loud + silent * 5)
    grasta("run", "a.ts", "--save", "none")
    report = read_report(tmp_path / "a_grasta")
    assert (report["frames"], report["complete"]) == (7 * 8 * RATE, True)
    assert report["warnings"] == ["a.ts: skipped a sound track that begins in the middle"]
    assert av.logging.get_level() is None


def test_a_picture_that_goes_on_under_another_number_is_followed(tmp_path):
    first = transport_stream(tmp_path / "1.ts")
    second = transport_stream(tmp_path / "2.ts", "-mpegts_start_pid", 0x200)
    (tmp_path / "a.ts").write_bytes(first + second)
    source, times = read(tmp_path / "a.ts")
    assert (len(times), source.complete, source.warnings) == (2 * 8 * RATE, True, [])


def test_a_picture_that_goes_on_in_another_programme_is_not_lost_in_silence(tmp_path):
    first = transport_stream(tmp_path / "1.ts")
    other = "-mpegts_start_pid 0x200 -mpegts_service_id 2 -mpegts_pmt_start_pid 0x1100"
    (tmp_path / "a.ts").write_bytes(
        first * 2 + transport_stream(tmp_path / "2.ts", *other.split()) * 9
    )
    source, times = read(tmp_path / "a.ts")
    assert (len(times), source.complete) == (2 * 8 * RATE, False)
    assert "skipped a video track" in source.warnings[0]


def test_a_flipped_bit_that_makes_a_new_stream_costs_one_frame(tmp_path):
    packets = (
        np.frombuffer(transport_stream(tmp_path / "a.ts") * 7, np.uint8).reshape(-1, 188).copy()
    )
    starts = np.flatnonzero((packets[:, 1] == 0x41) & (packets[:, 2] == 0))  # of frames, on PID 256
    packets[starts[259], 2] ^= 8
    (tmp_path / "a.ts").write_bytes(packets.tobytes())
    source, times = read(tmp_path / "a.ts")
    assert len(times) == 7 * 8 * RATE - 1 and source.complete
    assert any("no frames from" in text or "as damaged" in text for text in source.warnings)
