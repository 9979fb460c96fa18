import cv2
import numpy as np
from footage import read_report, read_video, walker_frames, write_video


def test_a_model_gives_the_masks_of_the_run_that_trains(grasta, clip, tmp_path):
    flags = ["--scale", 0.5, "--ignore", "0,0,30,64", "--threshold", 25]
    grasta("train", clip, *flags)
    grasta("run", clip, "-o", "fresh", "--save", "mask", *flags)
    grasta("run", clip, "-o", "saved", "--save", "mask", "--model", "walker.npz")
    fresh, saved = (np.array(read_video(f"{name}/mask.mkv")[0]) for name in ("fresh", "saved"))
    assert fresh.any() and np.array_equal(fresh, saved)
    report = read_report(tmp_path / "saved")
    assert report["training_seconds"] == 0
    assert report["settings"] == read_report(tmp_path / "fresh")["settings"]


def test_a_model_finds_what_never_moves_and_takes_the_new_sources_rate(grasta, clip, tmp_path):
    grasta("train", clip, "-o", "models/empty.npz", "--end", 20)
    write_video(tmp_path / "still.mkv", [walker_frames()[29]] * 5, fps=50)
    grasta("run", "still.mkv", "--model", "models/empty.npz", "--save", "masks", "--threshold", 30)
    assert cv2.imread("still_grasta/masks/bin000005.png", 0)[32, 46] == 255
    report = read_report(tmp_path / "still_grasta")
    assert (report["source_fps"], report["settings"]["threshold"]) == (50, 30)


def test_a_model_for_another_size_is_refused_before_anything_is_written(grasta, clip, tmp_path):
    grasta("train", clip)
    write_video(tmp_path / "small.mkv", walker_frames(3, (32, 24)))
    message = grasta("run", "small.mkv", "--model", "walker.npz", status=1).stderr
    assert "walker.npz" in message and "96×64, not 32×24" in message
    assert not (tmp_path / "small_grasta").exists()


def test_train_replaces_only_a_model_and_only_when_told(grasta, tmp_path):
    video = write_video(tmp_path / "a.mkv", walker_frames(3))
    content = video.read_bytes()
    grasta("train", video)
    assert "add --overwrite" in grasta("train", video, status=1).stderr
    grasta("train", video, "--overwrite")
    assert "not a model" in grasta("train", video, "-o", video, "--overwrite", status=1).stderr
    assert video.read_bytes() == content
