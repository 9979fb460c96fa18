"""The camera's clock in the tables, and clips of files that are long or that change."""

import os
import time
from datetime import datetime, timedelta
from pathlib import Path

import pytest
from footage import ffmpeg, read_report, walker_frames, with_exif, write_video
from scan.scans import rows_in

from grasta_video.outputs.video import cuts
from grasta_video.sources.video.container import Container

H264 = "-c:v", "libx264", "-pix_fmt", "yuv420p", "-g", 10, "-bf", 0, "-crf", 12
pytestmark = pytest.mark.usefixtures("in_this_process")


@pytest.fixture
def in_new_york(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "EST5EDT,M3.2.0,M11.1.0")
        time.tzset()
        yield
    time.tzset()


def crossings(name, count):
    ffmpeg("-i", write_video(Path("one.mkv"), walker_frames(80) * count), *H264, name)
    return Path(name)


@pytest.mark.parametrize("command", ["run", "scan"])
def test_the_time_in_a_header_may_be_local(grasta, clip, in_new_york, command):
    ffmpeg("-i", clip, *H264, "-metadata", "creation_time=2024-03-09T22:59:20Z", "a.mp4")
    Path("local.toml").write_text('header-time = "local"')
    for flags, hour in (("", 17), ("--header-time local", 22), ("--config local.toml", 22)):
        grasta(command, "a.mp4", "-o", "out", "--save", "events", "--overwrite", *flags.split())
        assert rows_in("out")[0]["time_of_day"] == f"2024-03-09T{hour}:59:22.000-05:00"


def test_files_whose_headers_have_local_time_are_joined(grasta, clip, in_new_york):
    Path("card").mkdir()
    for part in (0, 3):
        tag = f"creation_time=2024-03-09T22:59:2{part}Z"
        ffmpeg("-i", clip, "-ss", part, "-t", 3, *H264, "-metadata", tag, f"card/{part}.mp4")
    grasta("scan", "card", "-o", "out", "--header-time", "local")
    assert [(row["first_frame"], row["last_frame"]) for row in rows_in("out")] == [("21", "40")]
    assert "--header-time" in grasta("scan", "card", "-o", "out", status=1).output


@pytest.mark.parametrize("command", ["run", "scan"])
def test_an_event_after_the_end_of_summer_time(grasta, in_new_york, command):
    Path("stills").mkdir()
    for index, frame in enumerate(walker_frames()):
        taken = datetime(2024, 11, 3, 1, 59, 50) + timedelta(seconds=index - 3600 * (index >= 10))
        with_exif(Path(f"stills/{index}.png"), frame, taken=taken)
    grasta(command, "stills", "-o", "out", "--save", "events")
    [row] = rows_in("out")
    assert (float(row["start"]), row["time_of_day"]) == (20, "2024-11-03T01:00:10.000-05:00")


@pytest.mark.parametrize("command", ["run", "scan"])
def test_more_clips_open_a_file_no_more_often(grasta, monkeypatch, command):
    opened, of = [], Container.of
    monkeypatch.setattr(Container, "of", lambda path: opened.append(path.name) or of(path))
    for count in (2, 5):
        grasta(command, crossings(f"{count}.mp4", count), "-o", count, "--save", "clips")
        assert len(list(Path(f"{count}/clips").iterdir())) == count
    assert opened.count("5.mp4") == opened.count("2.mp4")


@pytest.mark.parametrize(
    ("command", "name"), [("scan", "a.ts"), ("scan", "a.mp4"), ("run", "a.mp4")]
)
def test_a_file_that_shrinks_before_its_clips_keeps_its_rows(grasta, monkeypatch, command, name):
    size, of = crossings(name, 4).stat().st_size, cuts.Surveys.of
    monkeypatch.setattr(
        cuts.Surveys, "of", lambda *given: os.truncate(name, size // 2) or of(*given)
    )
    result = grasta(command, name, "-o", "out", "--save", "events,clips", status=1)
    assert "has no clip" in result.output and not read_report(Path("out"))["complete"]
    assert len(rows_in("out")) >= (4 if command == "scan" else 1)
