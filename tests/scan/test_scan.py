import csv
import shutil
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from footage import ffmpeg, read_report, read_video, walker_frames, write_images, write_video

from grasta_video.scan.order import find_sources
from grasta_video.sources.video.passing import Passer
from grasta_video.sources.video.view import View

FRAMES = walker_frames(90)  # the walker crosses from 2 s to 4 s


def rows_in(folder="out"):
    return list(csv.DictReader(Path(folder, "events.csv").read_text("utf-8").splitlines()))


def spans(rows):
    return [(row["file"], row["place"], float(row["duration"])) for row in rows]


def split(folder, *names, frames=FRAMES):
    for name, part in zip(names, (frames[:30], frames[30:]), strict=True):
        write_video(folder / name, part)


@pytest.mark.parametrize(
    "names",
    [
        ("part9.mkv", "part10.mkv"),
        ("20240309_225958.mkv", "20240309_230001.mkv"),
        ("GOPR0007.mkv", "GP010007.mkv"),
    ],
    ids=str,
)
def test_a_crossing_at_the_join_is_one_event_with_one_clip(grasta, tmp_path, names):
    split(tmp_path / "card", *names)
    result = grasta("scan", "card", "-o", "out", "--save", "clips")
    (row,) = rows_in()
    assert spans([row]) == [(f"card/{names[0]}", "0:00:02", 2.0)]
    assert row["time_of_day"][:19] == "2024-03-09T23:00:00" * names[0].startswith("2024")
    assert int(row["peak_area"]) == pytest.approx(240, rel=0.2)
    assert result.stdout.splitlines()[1].split()[:3] == ["1", "0:00:02", "2.0"]
    assert cv2.imread(f"out/{row['thumbnail']}").shape == (64, 96, 3)
    assert np.abs(np.array(read_video(f"out/{row['clip']}")[0], int) - FRAMES[10:50]).mean() < 5
    assert len(read_report(tmp_path / "out")["recordings"]) == 1


@pytest.mark.parametrize(
    ("names", "flags"),
    [
        (("20240309_220000.mkv", "20240309_230000.mkv"), []),
        (("door.mkv", "gate.mkv"), []),
        (("part1.mkv", "part2.mkv"), ["--no-join"]),
    ],
    ids=str,
)
def test_files_of_one_view_that_do_not_follow_on_stay_apart(grasta, tmp_path, names, flags):
    split(tmp_path, *names)
    grasta("scan", "*.mkv", *flags)
    assert spans(rows_in("scan_grasta")) == [(names[0], "0:00:02", 1), (names[1], "0:00:00", 1)]


def test_other_views_are_told_apart_and_bad_files_are_named(grasta, tmp_path):
    write_video(tmp_path / "card/1.mkv", FRAMES)
    write_video(tmp_path / "card/2.mkv", walker_frames(seed=1))
    (tmp_path / "card/3.mkv").write_bytes(b"no video")
    write_images(tmp_path / "card/stills", FRAMES)
    result = grasta("scan", "card", "gone.mp4", "card/1.mkv", "-o", "out", status=1)
    assert [(row["event"], row["file"], row["first_frame"]) for row in rows_in()] == [
        ("1", "card/1.mkv", "21"),
        ("2", "card/2.mkv", "21"),
        ("3", "card/stills", "21"),
    ]
    assert result.stderr.splitlines()[-1] == "Error: not finished: gone.mp4, card/3.mkv"
    assert "card/3.mkv: is not a video" in (tmp_path / "out/index.html").read_text("utf-8")
    assert not read_report(tmp_path / "out")["complete"] and not list(tmp_path.glob("**/*.mp4"))


@pytest.mark.parametrize("lead", [37, 46, 61])
def test_skipping_changes_no_time_and_misses_no_short_visit(grasta, tmp_path, lead):
    quiet = FRAMES[:20] * 4
    write_video(tmp_path / "a.mkv", quiet[:lead] + FRAMES[20:26] + quiet + FRAMES[20:40])
    grasta("scan", "a.mkv", "-o", "out")
    grasta("scan", "a.mkv", "-o", "all", "--no-skip")
    for folder in ("out", "all"):
        times = [(int(row["first_frame"]), int(row["frames"])) for row in rows_in(folder)]
        assert times == [(lead + 1, 6), (lead + 87, 20)]
    report = read_report(tmp_path / "out")
    assert report["frames"] == lead + 106 and report["separated_frames"] < 0.6 * report["frames"]


@pytest.mark.parametrize("lead", [160, 161, 162, 163])
def test_frames_that_were_not_decoded_are_gone_back_for(grasta, tmp_path, monkeypatch, lead):
    fetched, fetch = [], Passer.fetch
    monkeypatch.setattr(Passer, "fetch", lambda *given: fetched.append(1) or fetch(*given))
    write_video(tmp_path / "a.mkv", (FRAMES[:20] * 9)[:lead] + FRAMES[20:] + FRAMES[:20] * 7)
    ffmpeg("-i", "a.mkv", "-pix_fmt", "yuv420p", "-x264-params", "b-adapt=0:qp=12", "a.mp4")
    grasta("scan", "a.mp4", "-o", "out")
    assert [(int(row["first_frame"]), row["frames"]) for row in rows_in()] == [(lead + 1, "20")]
    report = read_report(tmp_path / "out")
    assert fetched and (report["frames"], report["damaged_frames"]) == (lead + 210, 0)


def test_frames_with_and_without_a_plane_can_follow_each_other(grasta, tmp_path, monkeypatch):
    lazy_frame = View.lazy_frame

    def mixed(view, number, *rest):
        whole = lazy_frame(view, number, *rest)
        return whole if number % 3 else replace(whole, plane=None)

    monkeypatch.setattr(View, "lazy_frame", mixed)
    ffmpeg("-i", write_video(tmp_path / "a.mkv", FRAMES), "-pix_fmt", "yuv420p", "a.mp4")
    grasta("scan", "a.mp4", "-o", "out")
    assert spans(rows_in()) == [("a.mp4", "0:00:02", 2)]


def test_a_second_scan_needs_overwrite_and_does_not_scan_its_own_clips(grasta, clip, tmp_path):
    shutil.copy(clip, tmp_path)
    grasta("scan", ".", "-o", "out", "--save", "clips")
    assert "--overwrite" in grasta("scan", ".", "-o", "out", status=1).stderr
    grasta("scan", ".", "-o", "out", "--overwrite", "--start", "0:00:01")
    assert spans(rows_in()) == [("walker.mkv", "0:00:02", 2)] and not Path("out/clips").exists()


@pytest.mark.parametrize(
    ("arguments", "words", "status"),
    [
        (["*.mp4"], "*.mp4: matches no file", 1),
        (["."], "found no video", 1),
        ([".", "--save", "panel"], "use run or batch", 2),
    ],
)
def test_a_refusal_is_one_line_and_writes_nothing(grasta, tmp_path, arguments, words, status):
    (line,) = grasta("scan", *arguments, status=status).stderr.splitlines()
    assert words in line and not any(tmp_path.iterdir())


def test_each_cameras_files_are_put_together(tmp_path):
    names = [f"20240309_{clock}_ch{camera}.mp4" for camera in (1, 2) for clock in (220000, 221000)]
    for name in names:
        (tmp_path / name).touch()
    assert [path.name for path in find_sources([tmp_path]).sources] == names
