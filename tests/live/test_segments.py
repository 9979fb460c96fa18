import csv
from datetime import UTC, datetime

import numpy as np
import pytest
from footage import read_video

from grasta_video.live.recording.segments import Segments
from grasta_video.writers.encoders import VideoFormat

NOON = datetime(2025, 1, 1, 12, tzinfo=UTC)


def record(folder, times, **video_format):
    """Frames whose brightness is ten times their time. Returns the rows of the index."""
    video_format = VideoFormat(fps=10, live=True, **video_format)
    encoder = Segments(folder, 3, NOON).open(folder / "panel.mp4", video_format)
    for time in times:
        encoder.write(np.full((32, 48, 3), round(10 * time), np.uint8), time)
    encoder.close()
    return list(csv.DictReader((folder / "segments.csv").read_text().splitlines()))


@pytest.mark.parametrize("codec", ["h264", "mp4v"])
def test_segments_play_at_real_speed_across_drops_and_outages(tmp_path, codec):
    rows = record(tmp_path, [0, 0.1, 0.2, 1.5, 2.9, 3, 3.1, 4, 20, 20.5], codec=codec)
    assert [row["file"] for row in rows] == ["panel.mp4", "panel_0002.mp4", "panel_0003.mp4"]
    for row, start, length in zip(rows, (0, 3, 20), (2.9, 1, 0.5), strict=True):
        frames, times = read_video(tmp_path / row["file"])
        assert float(row["start"]) == start
        assert (datetime.fromisoformat(row["clock"]) - NOON).total_seconds() == start
        assert times[-1] == pytest.approx(length, abs=0.01)
        assert frames[-1].mean() == pytest.approx(10 * (start + length), abs=5)
