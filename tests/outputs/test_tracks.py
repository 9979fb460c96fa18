import cv2
import numpy as np
import pytest
from footage import read_video, walker_box, walker_frames
from stage import add_to_live_tracks
from track_scores import score

from grasta_video.outputs.tracks import COLUMNS


def test_tracks_are_in_source_pixels_and_the_panel_has_their_trails(grasta, clip):
    grasta("run", clip, "-o", ".", "--save", "tracks,panel", "--scale", 0.5)
    table = np.genfromtxt("tracks.csv", delimiter=",", names=True)
    mot = np.loadtxt("tracks.txt", delimiter=",")
    mot[:, 2:4] -= 1  # MOTChallenge counts pixels from 1
    expected = np.array([[n, 1, *walker_box(n), 1, -1, -1, -1] for n in range(21, 41)])
    assert np.abs(mot - expected)[:, 2:6].max() <= 4
    assert np.array_equal(mot[:, [0, 1, 6, 7, 8, 9]], expected[:, [0, 1, 6, 7, 8, 9]])
    assert table[["frame", "id", "x", "y", "width", "height"]].tolist() == [*map(tuple, mot[:, :6])]
    assert table["time"] == pytest.approx(np.arange(2, 4, 0.1))
    assert table["centre_x"] == pytest.approx(expected[:, 2] + 6, abs=1.5)
    blue, green, red = read_video("panel.mp4")[0][39][16, 20].astype(int)  # where the walker was
    assert green > max(blue, red) + 60


def test_motchallenges_frames_count_from_one_though_the_stills_do_not(grasta, tmp_path):
    (tmp_path / "stills").mkdir()
    for index, frame in enumerate(walker_frames(45)):
        cv2.imwrite(f"stills/{index}.png", frame)
    grasta("run", "stills", "-o", "out", "--save", "tracks", "--fps", 10, "--start", 5)
    assert np.loadtxt("out/tracks.csv", delimiter=",", skiprows=1)[0, 0] == 20
    assert np.loadtxt("out/tracks.txt", delimiter=",")[0, 0] == 21


def test_a_torn_table_of_an_older_release_is_continued_with_higher_identities(tmp_path):
    header, old = ",".join(COLUMNS[:10]), "1,1.000,2,1,2,3,4,2.50,4.00,12"
    (tmp_path / "tracks.csv").write_text(f"{header}\n{old}\n")
    for number in (2, 3):
        with (tmp_path / "tracks.csv").open("a") as file:
            file.write("9,9.000,77")
        add_to_live_tracks(tmp_path, number, number)
    assert (tmp_path / "tracks.csv").read_text().splitlines() == [
        *(f"{header},estimated", f"{old},"),
        *("2,2.000,4,1,2,3,4,2.50,4.00,12,0", "3,3.000,6,1,2,3,4,2.50,4.00,12,0"),
    ]


def test_walkers_who_cross_on_real_footage(grasta, data, tmp_path):
    if not (folder := data / "tracks" / "PETS09-S2L1").is_dir():
        pytest.skip("no PETS09-S2L1")
    grasta("run", folder, "-o", ".", "--save", "tracks")
    scores = score(tmp_path / "tracks.txt", folder / "gt.txt")
    assert min(scores["MOTA"], scores["IDF1"]) >= 0.6
