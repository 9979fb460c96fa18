import os
import subprocess
import sys
from threading import Thread

import numpy as np
import pytest
from footage import ffmpeg, read_report, read_video, walker_frames

from grasta_video import InputError
from grasta_video.sources.files import open_source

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


def test_run_reads_standard_input(clip, tmp_path):
    command = [sys.executable, "-m", "grasta_video", "run", "-", "--save", "events,foreground"]
    subprocess.run(command, input=clip.read_bytes(), cwd=tmp_path, check=True)
    report = read_report(tmp_path / "stdin_grasta")
    assert (report["source"], report["complete"], report["events"]) == ("standard input", True, 1)
    assert len(read_video(tmp_path / "stdin_grasta" / "foreground.mp4")[0]) == 60
