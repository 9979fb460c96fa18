"""files.csv and megadetector.json: a true word on every file."""

import json
from datetime import datetime, timedelta
from pathlib import Path

import pytest
from footage import ffmpeg, walker_box, with_exif, write_images, write_video
from scan.scans import FRAMES, rows_in, statuses

from grasta_video.scan import scanner
from grasta_video.scan.work import work

pytestmark = pytest.mark.usefixtures("in_this_process")


@pytest.fixture
def card(grasta):
    write_video(Path("card/drive/20250402_080000.mkv"), FRAMES[:30])
    write_video(Path("card/drive/20250402_080003.mkv"), FRAMES[30:60])
    write_video(Path("card/drive/20250402_080006.mkv"), FRAMES[60:])
    write_video(Path("card/one frame.mkv"), FRAMES[25:26])
    Path("card/torn.mkv").write_bytes(b"no video")
    write_images(Path("card/trail"), FRAMES[:50], "{:02d}.png")
    Path("card/trail/07.png").write_bytes(b"no picture")
    write_images(Path("card/trail"), FRAMES[:1], "stray.png")


def test_every_video_and_still_has_a_row(grasta, card):
    grasta("scan", "card", "-o", "out", "--save", "none", "--fps", 10, status=1)
    header, *rows = Path("out/files.csv").read_text().splitlines()
    assert header == "file,camera,time_of_day,status,events,doubtful,labels"
    found = {row["file"]: row for row in rows_in(table="files.csv")}
    second = found["card/drive/20250402_080003.mkv"]
    assert (second["camera"], second["time_of_day"][:19]) == ("drive", "2025-04-02T08:00:03")
    assert (second["events"], second["doubtful"]) == ("1", "0")
    stills = {f"{n:02d}": "events" if walker_box(n) else "nothing" for n in range(1, 51)}
    stills |= {"07": "failed", "stray": "unsure"}
    assert len(rows) == len(found) and statuses() == {
        "card/drive/20250402_080000.mkv": "events",
        "card/drive/20250402_080003.mkv": "events",
        "card/drive/20250402_080006.mkv": "nothing",
        "card/one frame.mkv": "unsure",
        "card/torn.mkv": "failed",
        **{f"card/trail/{name}.png": status for name, status in stills.items()},
    }


@pytest.mark.parametrize(
    ("flags", "status"), [(["--end", 15], "unsure"), (["--min-score", 1], "doubtful")]
)
def test_nothing_is_said_only_of_what_was_judged_whole_and_empty(grasta, flags, status):
    grasta("scan", write_video(Path("a.mkv"), FRAMES), "-o", "out", *flags)
    assert statuses() == {"a.mkv": status}


def test_a_source_can_report_bursts_and_stills_that_it_could_not_judge(grasta, monkeypatch):
    def judging(job, **_):
        scanned = work(job)
        scanned.bursts, scanned.unsure = [(1, 5), (18, 22)], [9]
        return scanned

    Path("trail").mkdir()
    for number, frame in enumerate(FRAMES[:24], 1):
        taken = datetime(2025, 4, 2, 8) + timedelta(seconds=number)
        with_exif(Path(f"trail/{number:02d}.png"), frame, taken=taken)
    monkeypatch.setattr(scanner, "work", judging)
    grasta("scan", "trail", "-o", "out", "--min-travel", 0)
    expected = ["nothing"] * 8 + ["unsure"] + ["nothing"] * 8 + ["events"] * 7
    assert list(statuses().values()) == expected
    assert rows_in(table="files.csv")[8]["time_of_day"][:19] == "2025-04-02T08:00:09"


def test_files_are_pending_until_no_event_can_reach_them(grasta, card, monkeypatch):
    seen, write = [], scanner.Results.write

    def write_and_look(results, **named):
        write(results, **named)
        seen.append(list(statuses().values())[:3])
        if len(seen) == 3:  # at the start, and after each of two files
            raise KeyboardInterrupt

    monkeypatch.setattr(scanner, "_WRITE_SECONDS", 0)
    monkeypatch.setattr(scanner.Results, "write", write_and_look)
    grasta("scan", "card", "-o", "out", status=130)
    assert seen[:3] == [["pending"] * 3] * 3
    assert list(statuses().values()) == ["events"] * 2 + ["pending"] * 54


def exported():
    return json.loads(Path("out/megadetector.json").read_text())


def test_the_export_follows_megadetectors_format(grasta, card):
    grasta("scan", "card", "-o", "out", "--save", "megadetector", status=1)
    export = exported()
    assert export["info"]["format_version"] == "1.6"
    categories = {"1": "animal", "2": "person", "3": "vehicle", "4": "motion"}
    assert export["detection_categories"] == categories
    images = {one["file"]: one for one in export["images"]}
    assert [f"card/{name}" for name in images] == list(statuses())
    for name, image in images.items():
        if (status := statuses()[f"card/{name}"]) in ("failed", "unsure"):
            assert image["detections"] is None and image["failure"]
            continue
        assert "failure" not in image and bool(image["detections"]) == (status == "events")
        video = name.endswith(".mkv")
        assert ("frame_rate" in image) == ("frames_processed" in image) == video
        for one in image["detections"]:
            assert one["category"] == "4" and isinstance(one["conf"], float)
            x, y, width, height = one["bbox"]
            assert 0 <= x < x + width <= 1 and 0 <= y < y + height <= 1 and 0.5 <= one["conf"] <= 1
            assert ("frame_number" in one) == video
    assert images["trail/35.png"]["detections"][0]["bbox"] == box_in(35)
    second = images["drive/20250402_080003.mkv"]
    assert second["frame_rate"] == 10 and second["frames_processed"] == [0, 10, 20]
    assert [(one["frame_number"], one["bbox"]) for one in second["detections"]] == [(0, box_in(31))]


def box_in(number):
    shares = [place / side for place, side in zip(walker_box(number), (96, 64) * 2, strict=True)]
    return pytest.approx(shares, abs=0.02)


def test_timelapse_is_told_to_show_the_doubtful_too(grasta):
    write_video(Path("card/a.mkv"), FRAMES)
    grasta("scan", "card/*.mkv", "-o", "out", "--save", "megadetector", "--min-score", 1)
    (image,) = exported()["images"]
    least = exported()["info"]["detector_metadata"]
    assert image["file"] == "a.mkv" and image["detections"]
    assert least["conservative_detection_threshold"] <= least["typical_detection_threshold"] < 0.08


@pytest.mark.parametrize(("flags", "timing"), [([], "N+20*gte(N\\,10)"), (["--fps", 20], "N")])
def test_a_frame_number_over_the_rate_is_when_a_player_shows_the_walker(grasta, flags, timing):
    retimed = ("-vf", f"setpts=({timing})/10/TB", "-fps_mode", "vfr", "-c:v", "ffv1")
    ffmpeg("-i", write_video(Path("even.mkv"), FRAMES), *retimed, "a.mkv")
    grasta("scan", "a.mkv", "-o", "out", "--save", "megadetector", *flags)
    (image,) = exported()["images"]
    assert image["detections"]
    for one in image["detections"]:
        time = one["frame_number"] / image["frame_rate"] - (0 if flags else 2)
        assert one["frame_number"] in image["frames_processed"]
        assert one["bbox"][0] == pytest.approx(walker_box(round(time * 10) + 1)[0] / 96, abs=0.06)
