from contextlib import closing
from datetime import datetime

import numpy as np
import pytest
from footage import read_video
from live_rig import rows

from grasta_video.live.recording.disk import Disk, remove_if_empty
from grasta_video.live.recording.segments import SegmentedEncoder, Segments
from grasta_video.outputs.video.encoders import Encoder, VideoFormat
from grasta_video.sources.camera.stamps import CameraClock

BLACK = np.zeros((32, 48, 3), np.uint8)


def test_segments_play_at_real_speed_across_drops_and_outages(tmp_path, codec):
    clock = CameraClock()
    with closing(Disk()) as disk:
        video_format = VideoFormat(fps=10, live=True, codec=codec)
        segments = Segments(tmp_path, 3, clock.at, disk)
        encoder = SegmentedEncoder(tmp_path / "panel.mp4", video_format, segments)
        for second in (0, 0.1, 0.2, 1.5, 2.9, 3, 3.1, 4, 20, 20.5):
            encoder.write(BLACK + round(10 * second), second)
        encoder.close()
    index = rows(tmp_path / "segments.csv")
    assert [row["file"] for row in index] == ["panel.mp4", "panel_0002.mp4", "panel_0003.mp4"]
    for row, start, length in zip(index, (0, 3, 20), (2.9, 1, 0.5), strict=True):
        frames, times = read_video(tmp_path / row["file"])
        assert float(row["start"]) == start
        since = datetime.fromisoformat(row["clock"]) - clock.at(0)
        assert since.total_seconds() == pytest.approx(start, abs=0.002)
        assert times[-1] == pytest.approx(length, abs=0.01)
        assert frames[-1].mean() == pytest.approx(10 * (start + length), abs=5)


@pytest.mark.parametrize("ending", [".mp4", ".mkv"])
def test_only_a_video_without_a_frame_is_removed(tmp_path, ending):
    whole, cut = tmp_path / f"whole{ending}", tmp_path / f"cut{ending}"
    with closing(Encoder(whole, VideoFormat(fps=10, live=True, codec="h264"))) as encoder:
        encoder.write(BLACK[..., 0], 0)
        cut.write_bytes(whole.read_bytes())  # as a kill would leave it
    for video in (whole, cut):
        remove_if_empty(video)
    assert list(tmp_path.iterdir()) == [whole]
