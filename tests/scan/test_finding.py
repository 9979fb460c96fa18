"""Which files a scan takes, what it says of the others, and which are one camera's."""

import os
from pathlib import Path

import numpy as np
import pytest
from footage import ffmpeg, read_report, write_images, write_video
from scan.scans import FRAMES, rows_in, spans, statuses

from grasta_video.batch.discovery import discover
from grasta_video.scan.cameras import find_cameras

pytestmark = pytest.mark.usefixtures("grasta", "in_this_process")

MASKS = [np.where(frame[..., 2:] > 240, 255, np.zeros_like(frame)) for frame in FRAMES[20:30]]


def found(*paths):
    cameras = find_cameras(list(map(Path, paths))).cameras
    return sorted(str(file) for _, files in cameras for file in files)


def test_the_content_decides_whatever_the_folder_or_the_ending(grasta):
    source = write_video(Path("source.mkv"), FRAMES[:45])
    formats = {"m2t": "mpegts", "tod": "mpegts", "f4v": "mp4", "3gpp": "mp4", "rec": "matroska"}
    names = [f"card/{ending}.{ending}" for ending in formats]
    names += [str(write_video(Path("card", one, "a.mkv"), FRAMES)) for one in ("labels", "Golf GT")]
    for ending, kind in [*formats.items(), ("lrv", "mp4")]:
        ffmpeg(
            "-i",
            source,
            "-pix_fmt",
            "yuv420p",
            "-c:v",
            "h264",
            "-f",
            kind,
            f"card/{ending}.{ending}",
        )
    names.append(str(write_images(Path("card/Polo GT"), FRAMES[:45])))
    write_images(Path("card"), FRAMES[:1], "jaguar.jpg")
    for name in ("x.g64", "y.g64", "IMG_1.HEIC", "notes.txt"):
        Path("card", name).write_bytes(bytes(range(256)))
    said = grasta("scan", "card", "-o", "out", "--fps", 10).stderr
    assert sorted(row["file"] for row in rows_in()) == sorted(names)
    for words in ("x.g64 and 1 more", "IMG_1.HEIC", "lrv.lrv", "jaguar.jpg"):
        assert f"{words}: left out" in said
    assert statuses()["card/IMG_1.HEIC"] == statuses()["card/jaguar.jpg"] == "unsure"
    assert found("card/*") == sorted(names)
    assert Path("card/jaguar.jpg") in find_cameras([Path("card/*")]).left_out


def test_ground_truth_is_no_footage_and_is_named():
    write_video(Path("set/a.mkv"), FRAMES)
    write_video(Path("set/labels/a.avi"), MASKS, fourcc="MJPG")
    write_images(Path("set/groundtruth/a"), MASKS, "{}.jpg")
    assert [clip.name for clip in discover([Path("set")])] == ["a"]
    assert found("set") == ["set/a.mkv"]
    write_images(Path("cars/Golf GT"), FRAMES[:3])
    assert [clip.labels for clip in discover([Path("cars")])] == [None]
    warnings = "\n".join(find_cameras([Path("set")]).warnings)
    assert "labels/a.avi: left out" in warnings and "groundtruth/a: left out" in warnings


@pytest.mark.parametrize("path", ["card", "card/*"])
def test_a_pipe_in_a_folder_is_named_and_not_opened(grasta, path):
    write_images(Path("card/stills"), FRAMES[:45])
    for name in ("a.mp4", "b", "stills/in000046.png", "stills/report.json"):
        os.mkfifo(Path("card", name))
    said = grasta("scan", path, "-o", "out").stderr
    assert len(rows_in()) == 1 and "a.mp4: left out, as a pipe" in said


@pytest.mark.parametrize("path", ["card", "card/**/*.mp4"])
def test_folders_that_link_to_each_other_are_entered_once(path):
    for one in range(12):
        Path(f"card/{one}").mkdir(parents=True)
        Path(f"card/{one}/a.mp4").touch()
        for other in range(12):
            Path(f"card/{one}/to{other}").symlink_to(f"../{other}")
    assert found(path) == sorted(f"card/{one}/a.mp4" for one in range(12))


@pytest.mark.parametrize(
    "cameras",
    [
        {f"10.0.0.12{n}": [f"10.0.0.12{n}_20250611_190{n}00"] for n in (1, 2)},
        {"101": ["101_20250611_190000"], "102": ["102_20250611_190000"]},
        {
            "101": ["0007_101_20250611_190000", "0008_101_20250611_190009"],
            "102": ["0031_102_20250611_190002", "0032_102_20250611_190011"],
        },
        {"card": ["20250611_190000_0007", "20250611_190008_0008"]},  # by a second, as dashcams do
    ],
    ids=lambda cameras: " ".join(cameras),
)
def test_files_that_overlap_in_time_are_of_two_cameras(cameras):
    files = {
        name: [write_video(Path("card", f"{stem}.mkv"), FRAMES) for stem in stems]
        for name, stems in cameras.items()
    }
    assert find_cameras([Path("card")]).cameras == list(files.items())


@pytest.mark.parametrize(
    ("second", "later"), [(FRAMES[30:], 86_400), (FRAMES[21:], 0)], ids=["by a day", "by a jump"]
)
def test_clips_without_clocks_that_were_triggered_apart_are_not_joined(grasta, second, later):
    written = write_video(Path("card/IMG_0001.mkv"), FRAMES[:30]).stat().st_mtime
    os.utime(write_video(Path("card/IMG_0002.mkv"), second), (written + later,) * 2)
    grasta("scan", "card", "-o", "out", "--min-travel", 0)
    assert [file for file, *_ in spans(rows_in())] == ["card/IMG_0001.mkv", "card/IMG_0002.mkv"]


def test_each_clip_of_a_fox_gets_a_row(grasta, data):
    Path("card").mkdir()
    for start in (0, 20, 35):
        ffmpeg("-ss", start, "-t", 8, "-i", data / "field/fox_ir.mp4", f"card/IMG_{start:04d}.mp4")
    grasta("scan", "card", "-o", "out")
    assert len(read_report(Path("out"))["recordings"]) == 3
    assert len({row["file"] for row in rows_in() + rows_in(table="doubtful.csv")}) == 3
