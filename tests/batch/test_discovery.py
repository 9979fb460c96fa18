import json
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from grasta_video import InputError
from grasta_video.batch.discovery import SUMMARY_FILES, discover


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def lay_out(*names):
    """Make empty files; discovery opens none. A `#` makes two, with 1 and 2 in its place."""
    for name in names:
        for number in "12":
            path = Path(name.replace("#", number))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()


def found(*paths, groundtruth=None):
    """Each clip's name, with its first label."""
    clips = discover([Path(path) for path in paths], groundtruth and Path(groundtruth))
    labels = [clip.labels and clip.labels.open().files[0].relative_to(Path.cwd()) for clip in clips]
    return {clip.name: label and str(label) for clip, label in zip(clips, labels, strict=True)}


def test_cdnet():
    for video in ("cd/baseline/highway", "cd/shadow/cubicle"):
        lay_out(f"{video}/input/in00000#.jpg", f"{video}/groundtruth/gt00000#.png")
        lay_out(f"{video}/ROI.bmp", f"{video}/ROI.jpg")
    lay_out("cd/results/baseline/highway/bin00000#.png")
    assert found("cd") == {
        "baseline/highway": "cd/baseline/highway/groundtruth/gt000001.png",
        "shadow/cubicle": "cd/shadow/cubicle/groundtruth/gt000001.png",
    }
    for path in ("cd/shadow/cubicle", "cd/shadow/cubicle/input"):
        assert found(path) == {"cubicle": "cd/shadow/cubicle/groundtruth/gt000001.png"}


def test_li04_with_labels_in_a_folder_or_among_the_frames():
    lay_out("li/Lobby/SwitchLight100#.bmp", "li/Lobby/Ground_Truth/gt_new_SwitchLight1002.bmp")
    lay_out("li/Bootstrap/b0000#.bmp", "li/Bootstrap/gt_new_b00002.bmp", "li/Bootstrap/Thumbs.db")
    lay_out("li/hall/airport100#.bmp")
    assert found("li") == {
        "Bootstrap": "li/Bootstrap/gt_new_b00002.bmp",
        "hall": None,
        "Lobby": "li/Lobby/Ground_Truth/gt_new_SwitchLight1002.bmp",
    }


@pytest.mark.parametrize("folders", [("Escalator/", "Hall/"), ("one/", "two/"), ("", "")])
@pytest.mark.parametrize("tree", ["elsewhere", "li/GroundTruth"])
def test_li04_with_labels_in_a_separate_tree(tree, folders):
    """The frames of Escalator and of Hall are both named airport."""
    escalator = f"{tree}/{folders[0]}gt_new_Escalator1002.bmp"
    hall = f"{tree}/{folders[1]}gt_new_airport1002.bmp"
    lay_out("li/Escalator/airport100#.bmp", "li/hall/airport100#.bmp", "li/Campus/trees#.bmp")
    lay_out(escalator, hall)
    given = tree if tree == "elsewhere" else None
    assert found("li", groundtruth=given) == {"Campus": None, "Escalator": escalator, "hall": hall}


def test_labels_follow_the_mirrored_place_and_a_clip_with_none_is_named(caplog):
    lay_out("in/a/cam.mp4", "in/b/cam.mp4", "in/c/cam.mp4", "t/a/cam/gt1.png", "t/b/cam/1.png")
    assert found("in", groundtruth="t") == {
        "a/cam": "t/a/cam/gt1.png",
        "b/cam": "t/b/cam/1.png",
        "c/cam": None,
    }
    (warning,) = caplog.messages
    assert warning.startswith("c/cam: is not scored")


def test_unnamed_labels_go_only_to_a_lone_clip():
    lay_out("in/a.mp4", "in/groundtruth/gt1.png")
    assert found("in") == found("in/a.mp4") == {"a": "in/groundtruth/gt1.png"}
    lay_out("in/b.mp4")
    assert found("in") == found("in/a.mp4", "in/b.mp4") == {"a": None, "b": None}
    assert found("in/b.mp4") == {"b": None}


def test_masks_previews_and_our_results_are_not_input(caplog):
    lay_out("in/cam#.MP4", "in/cam#.jpg", "in/._cam1.MP4", "in/notes.txt", "in/x/masks/#.png")
    lay_out("in/gt/a.avi", "in/old_grasta/foreground.mp4", "in/shots/screen1.png")
    lay_out("in/foreground.mp4", "in/clips/event00#.mp4", "in/clips/mine.mp4")
    outputs = ["foreground.mp4", "clips/event#.mp4"]
    Path("in/report.json").write_text(json.dumps({"program": "grasta-video", "outputs": outputs}))
    assert list(found("in")) == ["cam1", "cam2", "clips/mine"]
    warnings = caplog.text
    assert "masks: left out" in warnings and "screen1.png: left out" in warnings


def test_inputs_with_one_name_stay_apart():
    lay_out("x/a.mp4", "x/a.avi", "x/a/masks.mp4", "x/summary.csv.mp4", "y/a.mp4")
    assert list(found("x")) == ["a/masks", "a_avi", "a_mp4", "summary_csv_mp4"]
    assert list(found("x/a.mp4", "y/a.mp4", "y")) == ["x/a", "y/a"]


def test_links_are_followed_but_not_in_circles():
    lay_out("in/a.mp4", "far/b.mp4")
    Path("in/near").symlink_to("../far")
    Path("in/loop").symlink_to(".")
    Path("in/broken.mp4").symlink_to("nowhere")
    assert list(found("in")) == ["a", "broken", "near/b"]


def test_nothing_to_do_is_an_error():
    lay_out("in/notes.txt", "a.mp4")
    with pytest.raises(InputError, match="in: found no video"):
        found("in")
    with pytest.raises(InputError, match="typo: No such file"):
        found("a.mp4", "typo")
    with pytest.raises(InputError, match="in: holds no labels"):
        found("a.mp4", groundtruth="in")


_STEMS = st.sampled_from(
    ["a", "A", "a_mp4", "a_mp4_2", "a.mp4", "..", ".batch", "index.html", "input"]
)
_FILES = st.tuples(st.sampled_from(["", "a/", "A/"]), _STEMS, st.sampled_from([".mp4", ".avi"]))


@settings(derandomize=True, deadline=None, suppress_health_check=list(HealthCheck), max_examples=60)
@given(st.sets(_FILES.map("".join), min_size=1, max_size=8))
def test_any_files_get_folders_of_their_own_inside_the_tree(tmp_path_factory, files):
    folder = tmp_path_factory.mktemp("names")
    lay_out(*(str(folder / file) for file in files))
    names = [clip.name.casefold() for clip in discover([folder / file for file in files])]
    assert len(set(names) - set(SUMMARY_FILES)) == len(files)
    assert not any(part.startswith(".") for name in names for part in name.split("/"))


def test_the_real_data(data):
    clips = {clip.name: clip for clip in discover([data / "clips"])}
    assert clips.keys() == {path.stem for path in (data / "clips").iterdir()}
    assert [name for name, clip in clips.items() if clip.labels] == ["li04_fountain_excerpt"]
    labelled = discover([data / "labelled"])
    assert [clip.labels.folder for clip in labelled] == [
        data.absolute() / "labelled" / clip.name / "groundtruth" for clip in labelled
    ]
    assert len(labelled) == 11
