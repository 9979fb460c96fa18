"""Lines, zones, distances and the heatmap."""

import csv
import json
from pathlib import Path

import cv2
import numpy as np
import pytest
from footage import read_video, walker_frames, write_video

from grasta_video.outputs.paths import PathsWriter
from grasta_video.outputs.report import Report
from grasta_video.tracking.lines import Line, LineCounter
from grasta_video.tracking.objects import TrackPoint


def rows_in(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


def point(x, y):
    return TrackPoint(1, (round(x) - 10, round(y) - 28, 20, 56), (x, y), 900, estimated=False)


@pytest.mark.parametrize(
    ("places", "directions"),
    [
        ([(60, 50), (140, 50)], ["left"]),
        ([(140, 50), (60, 50), (140, 50)], ["right", "left"]),
        ([(60, 50), *[(92, 50), (108, 50)] * 5, (140, 50)], ["left"]),
        ([(60, 50), (108, 50), (60, 50)], []),
        ([(60, 50), (60, 150), (140, 150), (140, 50)], []),
        ([(60, 150), (140, 150), (140, 50), (60, 50)], ["right"]),
    ],
    ids=["across", "and back", "dithers", "turns back", "round the end", "in a circle"],
)
def test_what_counts_as_a_crossing(places, directions):
    counter = LineCounter([Line(100, 0, 100, 100)])
    found = [one for n, at in enumerate(places) for one in counter.update(n / 10, [point(*at)])]
    assert [one.direction for one in found] == directions


def test_an_animal_at_rest_travels_nothing(tmp_path):
    writer = PathsWriter(tmp_path / "paths.csv", {}, None, Report(source=""))
    for n, (x, y) in enumerate(np.random.default_rng(0).uniform(49, 51, (300, 2))):
        writer.write(n, n / 10, [point(x, y)])
    writer.close()
    assert (tmp_path / "paths.csv").read_text().splitlines()[1] == "1,0.000,29.900,0.000,0.000,px"


def test_a_walker_is_counted_and_measured_in_source_pixels(grasta, clip):
    lines = "--line", "50,0,50,64", "--line", "30,64,30,0", "--line", "70,0,70,10"
    zones = "--zone", "west=0,0,48,64", "--zone", "far north=0,0,96,5", "--pixels-per-cm", 2
    done = grasta("run", clip, "-o", ".", *lines, *zones, "--scale", 0.5, "--save", "heatmap,panel")
    crossings = [(row["line"], row["direction"], row["id"]) for row in rows_in("crossings.csv")]
    assert crossings == [("2", "right", "1"), ("1", "left", "1")]
    totals = json.loads(Path("report.json").read_text())["lines"]
    assert [(one["left"], one["right"]) for one in totals] == [(1, 0), (0, 1), (0, 0)]
    assert "line 2: 0 crossed to the left, 1 to the right" in done.stderr
    (path,) = rows_in("paths.csv")
    assert path.pop("unit") == "cm"
    expected = {"id": 1, "start": 2, "end": 3.9, "distance": 38, "mean_speed": 20}
    expected |= {"seconds_in_west": 0.9, "seconds_in_far north": 0}
    assert {name: float(cell) for name, cell in path.items()} == pytest.approx(expected, rel=0.12)
    blue, _, red = cv2.imread("heatmap.png").astype(int).transpose(2, 0, 1)
    assert (red - blue)[16, 10:40].min() > (red - blue)[:5].max()
    blue, green, red = read_video("panel.mp4")[0][0][18, 25].astype(int)
    assert min(green, red) > blue + 80  # the first line


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--line 1,2,3", "X1,Y1,X2,Y2"),
        ("--line 0.5,0,0.5,1", "in pixels"),
        ("--line 200,0,200,64", "outside the frame of 96×64"),
        ("--save crossings", "needs a --line"),
        ("--zone 0,0,9,9", "NAME=REGION"),
        ("--zone a=0,0,9,9 --zone a=9,9,9,9", "two are named a"),
        ("--zone a=200,0,9,9", "outside the frame"),
    ],
)
def test_a_bad_line_or_zone_gets_one_line_and_no_folder(grasta, clip, tmp_path, flags, said):
    status = 1 if "outside" in said else 2  # only the source can tell
    (line,) = grasta("run", clip, *flags.split(), status=status).stderr.splitlines()
    assert said in line and not any(tmp_path.iterdir())


def test_a_batch_gives_the_totals_even_of_what_it_skips(grasta, clip):
    for _ in range(2):
        done = grasta("batch", clip, "-o", "out", "--save", "none", "--line", "50,0,50,64", "-j", 1)
        assert "line 1: 1 crossed to the left, 0 to the right" in done.stdout
    assert "skipped 1" in done.stderr


def test_live_logs_its_totals_and_goes_on_in_its_table(grasta, clip):
    grasta("train", clip, "-o", "model.npz")
    for _ in range(2):
        flags = "--no-window", "--model", "model.npz", "--line", "50,0,50,64", "--fps", 15
        assert "line 1: 1 crossed to the left" in grasta("live", clip, "-o", "out", *flags).stderr
    first, second = rows_in("out/crossings.csv")
    assert all(float(second[name]) > float(first[name]) for name in ("time", "frame", "id"))


def test_a_scan_counts_once_at_a_join_and_minds_a_new_line(grasta, tmp_path, in_this_process):
    (tmp_path / "gate").mkdir()
    frames = walker_frames(60)
    write_video(tmp_path / "gate/20250402_080000.mkv", frames[:31])
    write_video(tmp_path / "gate/20250402_080003.mkv", frames[31:])
    for _ in range(2):
        done = grasta("scan", "gate", "-o", "out", "--line", "50,0,50,64", "--line", "25,64,25,0")
        assert "line 1 of gate: 1 crossed to the left, 0 to the right" in done.stderr
        rows = [(row["line"], row["time_of_day"][11:19]) for row in rows_in("out/crossings.csv")]
        assert rows == [("2", "08:00:02"), ("1", "08:00:03")]
    assert "other settings (--line)" in grasta("scan", "gate", "-o", "out", status=1).stderr
