"""Whole runs against a camera on loopback."""

import time
from threading import Event

import numpy as np
import pytest
from footage import read_video, walker_frames
from live_rig import BOX, PATIENCE, marked, rows, running, separated, wait_for

from grasta_video import BackgroundSubtractor
from grasta_video.live import feed
from grasta_video.live.report import Meter
from grasta_video.pipeline.frame_separator import FrameSeparator


def test_a_camera_that_stalls_or_dies_is_reopened_with_its_model(server, scene, tmp_path, caplog):
    with running(server.url, tmp_path, timeout=1) as spy:
        spy.wait(separated)
        server.stalled = True
        wait_for(lambda: "no frame for 1 s; reconnecting" in caplog.text)
        server.stalled = False
        spy.wait(separated, 10)
        server.kill()
        wait_for(lambda: "connection refused" in caplog.text)
        scene.visited = True  # a new model would take the visitor for background
        server.start()
        spy.wait(marked, 10)
    assert spy.report["reconnects"] >= 2
    assert spy.report["trainings"] == 1
    assert 0 < spy.report["latency_median_ms"] <= spy.report["latency_p99_ms"]


def test_a_new_resolution_retrains_and_regions_keep_their_place(server, scene, tmp_path):
    with running(server.url, tmp_path, {"ignore": ("0,0,48,64",)}, save="mask") as spy:
        spy.wait(separated)
        server.kill()
        scene.size = (192, 128)
        server.start()
        spy.wait(lambda result: not separated(result))
        spy.wait(separated, 3)
        scene.visited = True
        mask = spy.wait(marked, 3)[-1].mask
    assert mask.shape == (64, 96) and mask[30, 52] and not mask[:, :48].any()
    assert spy.report["trainings"] == 2
    assert any("changed to 192×128" in warning for warning in spy.report["warnings"])


def test_events_and_clips_are_written_as_they_end(server, scene, tmp_path):
    table = tmp_path / "events.csv"
    options = {"save": "events,clips", "min_travel": 0, "merge_gap": 0.5, "padding": 0.2}
    with running(server.url, tmp_path, **options) as spy:
        spy.wait(separated, 10)
        scene.visited = True
        spy.wait(marked, 16)
        scene.visited = False
        first = wait_for(lambda: rows(table))[0]
        scene.visited = True
        spy.wait(marked, 16)
        ended = len(rows(table))
        server.kill()  # in the middle of the second event, which no later frame will end
        wait_for(lambda: len(rows(table)) > ended)
        wait_for(lambda: read_video(tmp_path / "clips" / "event0002.mp4")[0])
    box = [int(first[name]) for name in ("x", "y", "width", "height")]
    assert np.abs(np.subtract(box, BOX)).max() <= 6
    frames, _ = read_video(tmp_path / "clips" / "event0001.mp4")
    assert frames[len(frames) // 2][30, 48, 2] > 200


def test_frames_that_wait_when_the_camera_is_lost_are_part_of_its_last_event(
    server, scene, tmp_path, monkeypatch
):
    process, free = FrameSeparator.process, Event()
    monkeypatch.setattr(FrameSeparator, "process", lambda *a, **k: free.wait() and process(*a, **k))
    monkeypatch.setattr(feed, "GRACE_SECONDS", PATIENCE)
    free.set()
    with running(server.url, tmp_path, save="events") as spy:
        spy.wait(separated, 5)
        scene.walking = True
        spy.expect("Event 1 started")
        free.clear()
        try:
            steps = scene.steps
            wait_for(lambda: scene.steps > steps + 15)
            server.kill()
            spy.expect("reconnecting")
        finally:
            free.set()
        spy.expect("Event 1 ended")
    (row,) = rows(tmp_path / "events.csv")
    assert int(row["last_frame"]) == spy.results[-1].frame.number


def test_a_model_needs_no_training_and_slow_work_drops_frames(server, scene, tmp_path, monkeypatch):
    BackgroundSubtractor(train_frames=8).fit(walker_frames(8)).save(tmp_path / "model.npz")
    process = FrameSeparator.process
    monkeypatch.setattr(
        FrameSeparator, "process", lambda *a, **k: time.sleep(0.1) or process(*a, **k)
    )
    scene.visited = True
    with running(server.url, tmp_path / "out", model=tmp_path / "model.npz") as spy:
        results = spy.wait(marked, 35)  # beyond those that waited while the rate was measured
    skipped = results[-1].frame.number - results[0].frame.number + 1 - len(results)
    assert spy.report["dropped_frames"] >= skipped > 0
    assert spy.report["trainings"] == 0
    assert spy.report["latency_median_ms"] >= 100


@pytest.mark.parametrize(("percent", "expected"), [(50, 100), (99, 198)])
def test_percentiles_count_separated_frames_only(percent, expected):
    meter = Meter()
    meter.add(0, 9, separated=False)
    assert meter.percentile(percent) is None
    for milliseconds in range(200, 0, -1):
        meter.add(1, 1 + milliseconds / 1000, separated=True)
    assert meter.percentile(percent) == expected
