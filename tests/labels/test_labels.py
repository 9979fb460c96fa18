"""Labels, with a function for a labeller; and once with the real model."""

import csv
import json
import subprocess
import sys
import threading
from pathlib import Path

import cv2
import numpy as np
import pytest
from footage import read_report, read_video

import grasta_video as gv

pytestmark = pytest.mark.usefixtures("in_this_process")


def red_things(name="person", confidence=0.9):
    """A labeller that finds the walker, and a parked car that fills the picture."""

    def labeller(picture):
        box = cv2.boundingRect((picture[..., 2] > 235).view(np.uint8))
        return [(name, confidence, box), ("car", 0.99, (0, 0, *picture.shape[1::-1]))]

    return labeller


@pytest.fixture
def use(monkeypatch):
    """Makes a function the model of `--label`."""

    def install(labeller):
        for module in ("outputs.runner", "scan.labelling", "live.session"):
            monkeypatch.setattr(f"grasta_video.{module}.load_labeller", lambda model: labeller)

    return install


def rows(name, folder="out"):
    return list(csv.DictReader(Path(folder, f"{name}.csv").read_text("utf-8-sig").splitlines()))


@pytest.mark.parametrize(
    ("name", "confidence", "labels"),
    [
        ("person", 0.9, ("person",)),
        ("Giraffe", 0.9, ("animal",)),
        ("truck", 0.9, ("vehicle",)),
        ("person", 0.5, ()),
        ("teddy bear", 0.9, ()),
    ],
)
def test_only_what_moves_is_named_and_nothing_is_vetoed(clip, name, confidence, labels):
    (event,) = gv.find_events(clip, labeller=red_things(name, confidence))
    assert event.labels == labels


@pytest.mark.parametrize("command", ["run", "scan"])
def test_a_doubtful_row_that_is_named_becomes_an_event(grasta, clip, use, command):
    use(red_things())
    grasta(command, clip, "-o", "out", "--label", "--min-score", 1, "--save", "events,clips,page")
    (row,) = rows("events")
    assert (row["event"], row["labels"], rows("doubtful")) == ("1", "person", [])
    assert len(read_video(f"out/{row['clip']}")[0]) == 40 and Path("out", row["thumbnail"]).exists()
    assert '"labels":"person"' in Path("out/index.html").read_text("utf-8")


@pytest.mark.parametrize(("least", "labels"), [(0.5, ("vehicle",)), (1, ())])
def test_a_loose_detection_names_an_event_but_promotes_nothing(clip, least, labels):
    def boat(picture):
        x, y, width, height = red_things()(picture)[0][2]
        return [("boat", 0.9, (x - width, y - height / 2, 3 * width, 2 * height))]

    (row,) = gv.find_events(clip, labeller=boat, min_score=least, doubtful=True)
    assert (row.labels, row.doubtful) == (labels, not labels)


def test_a_finished_scan_is_labelled_once_and_not_separated_again(grasta, clip, use, monkeypatch):
    flags = "-o", "out", "--save", "events,megadetector"
    grasta("scan", clip, *flags)
    monkeypatch.delattr("grasta_video.scan.models.ready_separator")
    for labeller in (red_things("dog"), None):
        use(labeller)
        grasta("scan", clip, *flags, "--label")
        assert [row["labels"] for row in rows("events") + rows("files")] == ["animal"] * 2
    (video,) = json.loads(Path("out/megadetector.json").read_text())["images"]
    assert {one["category"] for one in video["detections"]} == {"1"}


LIVE = (
    "-o",
    "out",
    "--no-window",
    "--train-frames",
    8,
    "--save",
    "events,clips",
    "--json",
    "--label",
)


@pytest.mark.parametrize("least", [0.5, 1], ids=["an event", "a doubtful row"])
def test_live_tells_of_a_start_and_then_of_the_labels(grasta, clip, use, least):
    use(red_things())
    said = grasta("live", clip, *LIVE, "--min-score", least).stdout
    start, end = map(json.loads, said.splitlines())
    assert (start["type"], end["type"], end["labels"]) == ("start", "end", ["person"])
    (row,) = rows("events")
    assert row["labels"] == "person" and (not row["clip"] or Path("out", row["clip"]).exists())
    assert read_report(Path("out"))["unlabelled"] == 0


def test_a_labeller_that_hangs_holds_up_nothing_in_live(grasta, clip, use):
    free, calls = threading.Event(), []
    use(lambda picture: calls.append(1) or (free.wait() and []))
    try:
        said = grasta("live", clip, *LIVE).stdout
    finally:
        free.set()
    assert len(said.splitlines()) == 2 and [row["labels"] for row in rows("events")] == [""]
    assert read_report(Path("out"))["unlabelled"] == 1 and len(calls) == 1


@pytest.mark.parametrize("command", ["run", "scan", "live", "batch"])
def test_without_the_extra_a_run_stops_at_its_start(grasta, clip, monkeypatch, tmp_path, command):
    monkeypatch.setitem(sys.modules, "torch", None)
    (line,) = grasta(command, clip, "--label-model", "some/model", status=2).stderr.splitlines()
    assert "needs the labels extra" in line and not any(tmp_path.iterdir())


def test_nothing_imports_torch_unasked(clip, tmp_path):
    (tmp_path / "torch.py").write_text("raise SystemExit('torch was imported')")
    program = "import sys, grasta_video.live.loop, grasta_video.scan.scanner, grasta_video as gv\n"
    program += "assert list(gv.find_events(sys.argv[1]))"
    subprocess.run([sys.executable, "-c", program, clip], cwd=tmp_path, check=True)


@pytest.mark.filterwarnings("ignore")
def test_the_real_model_names_a_walker(grasta):
    pytest.importorskip("transformers")
    sample = Path(__file__).parents[2] / "sample_videos" / "hall.avi"
    (line,) = grasta("run", sample, "--label-model", "./no/model", status=1).stderr.splitlines()
    assert "cannot be loaded" in line
    assert {event.labels for event in gv.find_events(sample, label=True)} == {("person",)}


@pytest.mark.filterwarnings("ignore")
def test_the_real_model_names_filmed_people(data):
    pytest.importorskip("transformers")
    events = gv.find_events(data / "labelled/CAVIAR1", label=True)
    assert {event.labels for event in events} == {("person",)}
