from pathlib import Path

import cv2
import numpy as np
import pytest
from footage import read_report, write_video


@pytest.mark.parametrize(
    ("count", "shown"), [(1, [0]), (7, range(7)), (8, range(0, 8, 2)), (50, range(0, 50, 8))]
)
def test_the_figure_has_frame_background_and_residual_at_even_times(grasta, count, shown):
    frames = np.full((count, 48, 96, 3), 100, np.uint8)
    frames[:, 20:28, 44:52] += np.arange(count, dtype=np.uint8)[:, None, None, None] * 2
    write_video(Path("a.mkv"), frames)
    cv2.imwrite("empty.png", frames[0])
    flags = "--preset", "hall", "--rank", 1, "--background", "empty.png", "--save", "figure"
    grasta("run", "a.mkv", "-o", "out", *flags)
    assert read_report(Path("out"))["outputs"] == ["figure.png"]
    rows = np.vsplit(cv2.imread("out/figure.png", cv2.IMREAD_GRAYSCALE), 3)
    middles = np.array([[one[100, 163] for one in np.hsplit(row, len(shown))] for row in rows])
    change = 2 * np.array(shown)
    assert middles == pytest.approx(np.array([100 + change, 100 + 0 * change, 128 + change]), abs=1)


@pytest.mark.parametrize("command", ["scan", "live"])
def test_the_other_commands_say_which_to_use(grasta, clip, command):
    assert "use run or batch" in grasta(command, clip, "--save", "figure", status=2).output
