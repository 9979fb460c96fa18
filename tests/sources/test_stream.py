import os
import subprocess
import sys
from fractions import Fraction
from threading import Thread

import numpy as np
import pytest
from footage import ffmpeg, read_report, read_video, walker_frames

from grasta_video import InputError
from grasta_video.sources.files import open_source
from grasta_video.support.pyav import av

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs named pipes")
FRAMES = np.array(walker_frames())
H264 = "-c:v libx264 -pix_fmt yuv420p -crf 12"


@pytest.fixture
def piped(tmp_path):
    """Opens a source on a named pipe that these bytes are fed into."""

    def feed(path, content):
        try:
            path.write_bytes(content)
        except BrokenPipeError:
            return

    def open_pipe(content, **options):
        path = tmp_path / f"pipe{len(list(tmp_path.iterdir()))}"
        os.mkfifo(path)
        Thread(target=feed, args=(path, content), daemon=True).start()
        return open_source(path, **options)

    return open_pipe


def encoded(clip, tmp_path, arguments):
    ffmpeg("-i", clip, *arguments.split(), "-seekable", 0, tmp_path / "stream")
    return (tmp_path / "stream").read_bytes()


@pytest.mark.parametrize(
    "arguments",
    [
        "-c:v rawvideo -pix_fmt bgr24 -f nut",
        "-pix_fmt yuv444p -f yuv4mpegpipe",
        *(f"{H264} -f {kind}" for kind in ("matroska", "mpegts", "h264", "avi", "flv", "vob")),
    ],
)
def test_a_pipe_gives_every_frame_at_its_time_after_training(clip, tmp_path, piped, arguments):
    source = piped(encoded(clip, tmp_path, arguments))
    assert len(list(source.pick(range(50)))) == 50
    frames = list(source.frames())
    assert np.abs(np.array([frame.image for frame in frames], int) - FRAMES).mean() < 3
    assert [frame.time for frame in frames] == pytest.approx(np.arange(60) / 10)
    assert (source.info.fps, source.complete, source.warnings) == (10, True, [])


def test_start_end_and_an_early_end(clip, tmp_path, piped):
    content = encoded(clip, tmp_path, "-c:v mjpeg -f avi")
    frames = piped(content, start="1s", end=14).frames()
    assert [frame.number for frame in frames] == [11, 12, 13, 14]
    source = piped(content[: len(content) // 2])
    assert 20 < len(list(source.frames())) < 40
    assert not source.complete and "cut short" in source.warnings[0]
    for stream, options, cause in [
        (b"", {}, "is not a video"),
        (content, {"start": "7s"}, "frames 1 to 60"),
    ]:
        with pytest.raises(InputError, match=cause):
            piped(stream, **options)


@pytest.mark.parametrize("codec", [f"{H264} -sc_threshold 0", "-c:v mpeg2video -q:v 2"])
def test_a_transport_stream_may_be_joined_between_key_frames(clip, tmp_path, piped, codec):
    content = encoded(clip, tmp_path, f"{codec} -g 45 -vf setdar=16/9 -f mpegts")
    with av.open(tmp_path / "stream") as file:
        joined = list(file.demux(video=0))[3].pos + 50
    source = piped(content[joined:])
    images = np.array([frame.image for frame in source.frames()], int)
    assert np.abs(images - FRAMES[45:]).mean() < 3
    assert (source.info.fps, source.damaged_frames) == (10, 0)
    assert source.info.pixel_aspect * 96 / 64 == Fraction(16, 9)
    [warning] = source.warnings
    assert source.complete and "frames cannot be decoded" in warning


def test_a_slow_stream_with_sound_that_is_joined_late_has_its_own_rate(tmp_path, piped):
    inputs = "-f lavfi -i testsrc2=size=96x64:rate=2:d=60 -f lavfi -i sine=d=60:r=32000"
    ffmpeg(*f"{inputs} {H264} -g 70 -sc_threshold 0".split(), tmp_path / "a.ts")
    content = (tmp_path / "a.ts").read_bytes()
    source = piped(content[len(content) // 5 :])
    assert [frame.time for frame in source.frames()] == pytest.approx(np.arange(50) / 2)
    assert source.info.fps == 2


def test_ffmpeg_is_given_no_descriptor(clip, piped, monkeypatch):
    """On Windows it has a C library of its own, in which our numbers mean nothing."""
    opened, real = [], av.open
    monkeypatch.setattr(
        av, "open", lambda file, *a, **k: opened.append(file) or real(file, *a, **k)
    )
    assert len(list(piped(clip.read_bytes()).frames())) == 60
    assert [hasattr(file, "read") for file in opened] == [True]


def test_standard_input_may_be_a_file_that_must_be_sought_in(clip, tmp_path):
    ffmpeg("-i", clip, "-c:v", "mjpeg", "-q:v", 1, "-s", "320x240", tmp_path / "a.mp4")
    count = "import grasta_video.sources.files as f; print(len([*f.open_source('-').frames()]))"
    with (tmp_path / "a.mp4").open("rb") as file:
        assert subprocess.check_output([sys.executable, "-c", count], stdin=file) == b"60\n"


def test_run_reads_standard_input(clip, tmp_path):
    command = [sys.executable, "-m", "grasta_video", "run", "-", "--save", "events,foreground"]
    subprocess.run(command, input=clip.read_bytes(), cwd=tmp_path, check=True)
    report = read_report(tmp_path / "stdin_grasta")
    assert (report["source"], report["complete"], report["events"]) == ("standard input", True, 1)
    assert len(read_video(tmp_path / "stdin_grasta" / "foreground.mp4")[0]) == 60
