import re
from pathlib import Path

import cv2
import numpy as np
import pytest
from footage import ffmpeg, read_report, read_video, walker_frames, write_images, write_video
from scan.scans import FRAMES, rows_in, spans

from grasta_video.pipeline.training import ready_separator
from grasta_video.sources.video.view import Converter

pytestmark = pytest.mark.usefixtures("in_this_process")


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


def test_a_hint_gives_the_time_within_its_own_file(grasta, tmp_path):
    split(tmp_path / "card", "1.mkv", "2.mkv", frames=FRAMES[:10] * 3 + FRAMES)
    said = grasta("scan", "card", "-o", "out", "--min-area", 1000).stderr
    assert len(read_report(tmp_path / "out")["recordings"]) == 1
    assert 2 <= float(re.search(r"2\.mkv: no event.* near (\S+) s was too small", said)[1]) < 4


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


@pytest.fixture
def long_file(monkeypatch):
    """Skips as in the later minutes of a long file."""
    monkeypatch.setattr("grasta_video.scan.work.EXACT_SECONDS", 0)


def test_only_a_file_without_anything_in_it_is_skimmed(grasta, tmp_path):
    separated = []
    for frames in (FRAMES[40:], FRAMES):
        grasta("scan", write_video(tmp_path / "a.mkv", frames), "-o", "out")
        separated.append(read_report(tmp_path / "out")["separated_frames"])
    assert separated[0] < 10 and separated[1] == 90 and len(rows_in()) == 1


@pytest.mark.parametrize("lead", [37, 46, 61])
def test_skipping_changes_no_time_and_misses_no_short_visit(grasta, tmp_path, long_file, lead):
    quiet = FRAMES[:20] * 4
    write_video(tmp_path / "a.mkv", quiet[:lead] + FRAMES[20:26] + quiet + FRAMES[20:40])
    grasta("scan", "a.mkv", "-o", "out")
    grasta("scan", "a.mkv", "-o", "all", "--no-skip")
    for folder in ("out", "all"):
        times = [(int(row["first_frame"]), int(row["frames"])) for row in rows_in(folder)]
        assert times == [(lead + 1, 6), (lead + 87, 20)]
    report = read_report(tmp_path / "out")
    assert report["frames"] == lead + 106 and report["separated_frames"] < 0.6 * report["frames"]


def test_frames_with_and_without_a_plane_can_follow_each_other(grasta, tmp_path, monkeypatch):
    lazy_frame = Converter.lazy_frame

    def mixed(view, number, *rest):
        whole = lazy_frame(view, number, *rest)
        return whole if number % 3 else whole.converted()

    monkeypatch.setattr(Converter, "lazy_frame", mixed)
    ffmpeg("-i", write_video(tmp_path / "a.mkv", FRAMES), "-pix_fmt", "yuv420p", "a.mp4")
    grasta("scan", "a.mp4", "-o", "out")
    assert spans(rows_in()) == [("a.mp4", "0:00:02", 2)]


@pytest.mark.parametrize(
    ("colour", "columns"),
    [((101, 84, 136), slice(0, 12)), ((20, 20, 250), slice(3, 5))],
    ids=["of the scene's brightness", "two pixels wide"],
)
def test_skipping_hides_nothing_that_run_finds(grasta, tmp_path, long_file, colour, columns):
    frames = np.full((70, 64, 96, 3), 101, np.uint8)
    frames[53, 10:50, 40:][:, columns] = colour  # for one frame
    ffmpeg("-i", write_video(tmp_path / "a.mkv", frames), "-pix_fmt", "yuv420p", "-qp", 4, "a.mp4")
    flags = ("--min-travel", 0, "--min-duration", 0, "--no-cleanup", "--save", "events")
    for command in ("run", "scan"):
        grasta(command, "a.mp4", "-o", command, *flags)
        assert [(row["first_frame"], row["frames"]) for row in rows_in(command)] == [("54", "1")]
    assert read_report(Path("scan"))["separated_frames"] < 35


def test_clips_of_stills_and_of_retimed_parts_are_whole(grasta, tmp_path):
    split(tmp_path / "card", "1.mkv", "2.mkv")
    write_images(tmp_path / "card/stills", FRAMES[:60])
    grasta("scan", "card", "-o", "out", "--save", "clips", "--fps", 20, "--padding", 0.5)
    assert spans(rows_in()) == [("card/1.mkv", "0:00:01", 1), ("card/stills", "0:00:01", 1)]
    for row in rows_in():
        assert np.abs(np.array(read_video(f"out/{row['clip']}")[0], int) - FRAMES[10:50]).mean() < 5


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


def noisy(frames):
    noise = np.random.default_rng(0).uniform(-1, 2, frames.shape)
    return np.clip(frames + noise, 0, 255).astype(np.uint8)


def test_a_file_in_which_nothing_changes_needs_no_model(grasta, tmp_path, monkeypatch):
    monkeypatch.delattr("grasta_video.scan.models.ready_separator")
    grasta("scan", write_video(tmp_path / "a.mkv", noisy(np.array(FRAMES[:1] * 40))), "-o", "out")
    report = read_report(tmp_path / "out")
    assert (report["frames"], report["separated_frames"], report["complete"]) == (40, 0, True)


@pytest.mark.parametrize("given", [False, True], ids=["fades in", "is not in --background"])
def test_what_differs_from_no_frame_before_it_is_still_seen(grasta, tmp_path, given):
    frames = np.full((120, 64, 96, 3), 101, np.uint8)
    cv2.imwrite(str(tmp_path / "empty.png"), frames[0])
    for index, frame in enumerate(frames):
        frame[20:40, 30:50] = 200 if given else 101 + 2 * max(index - 90, 0)
    flags = ["--min-travel", 0, "--save", "events", *["--background", "empty.png"] * given]
    for command in ("run", "scan"):
        grasta(command, write_video(tmp_path / "a.mkv", frames), "-o", command, *flags)
    assert spans(rows_in("scan")) == spans(rows_in("run")) != []


def test_a_file_that_begins_still_is_trained_on_once(grasta, tmp_path, monkeypatch):
    trainings = []
    monkeypatch.setattr(
        "grasta_video.scan.models.ready_separator",
        lambda *given, **named: trainings.append(1) or ready_separator(*given, **named),
    )
    for command in ("run", "scan"):
        grasta(command, write_video(tmp_path / "a.mkv", FRAMES), "-o", command, "--save", "events")
    assert len(trainings) == 1
    assert [row | {"thumbnail": "", "camera": ""} for row in rows_in("scan")] == rows_in("run")
