import numpy as np
import pytest
from footage import read_video, walker_box
from stage import result_of
from track_scores import score

from grasta_video.events.motion import Motion
from grasta_video.outputs.tracks import TracksWriter
from grasta_video.sources.base import Frame
from grasta_video.tracking.objects import MovingObject


def test_tracks_are_in_source_pixels_and_the_panel_has_their_trails(grasta, clip):
    grasta("run", clip, "-o", ".", "--save", "tracks,panel", "--scale", 0.5)
    table = np.genfromtxt("tracks.csv", delimiter=",", names=True)
    mot = np.loadtxt("tracks.txt", delimiter=",")
    expected = np.array([[n, 1, *walker_box(n), 1, -1, -1, -1] for n in range(21, 41)])
    assert np.abs(mot - expected)[:, 2:6].max() <= 4
    assert np.array_equal(mot[:, [0, 1, 6, 7, 8, 9]], expected[:, [0, 1, 6, 7, 8, 9]])
    assert table[["frame", "id", "x", "y", "width", "height"]].tolist() == [*map(tuple, mot[:, :6])]
    assert table["time"] == pytest.approx(np.arange(2, 4, 0.1))
    assert table["centre_x"] == pytest.approx(expected[:, 2] + 6, abs=1.5)
    blue, green, red = read_video("panel.mp4")[0][39][16, 20].astype(int)  # where the walker was
    assert green > max(blue, red) + 60


def test_a_torn_table_is_continued_with_higher_identities(tmp_path):
    one = MovingObject(2, (1, 2, 3, 4), (2.5, 4), 12, travelling=True)
    for number in (1, 2):
        writer = TracksWriter(tmp_path, append=True)
        writer.write(result_of(Frame(number, number, None), motion=Motion(objects=(one,))))
        writer.close()
        rows = (tmp_path / "tracks.csv").read_text().splitlines()
        with (tmp_path / "tracks.csv").open("a") as file:
            file.write("9,9.000,77")
    assert rows[1:] == ["1,1.000,2,1,2,3,4,2.50,4.00,12", "2,2.000,4,1,2,3,4,2.50,4.00,12"]


def test_walkers_who_cross_on_real_footage(grasta, data, tmp_path):
    if not (folder := data / "tracks" / "PETS09-S2L1").is_dir():
        pytest.skip("no PETS09-S2L1")
    grasta("run", folder, "-o", ".", "--save", "tracks")
    scores = score(tmp_path / "tracks.txt", folder / "gt.txt")
    assert min(scores["MOTA"], scores["IDF1"]) >= 0.6
