"""Being left alone: kills, restarts, a second process, a full disk, and `--keep`."""

import json
import os
import resource
import shutil
import signal
import sys
import time
from datetime import datetime, timedelta

import cv2
import pytest
from footage import read_report, read_video
from live_rig import PATIENCE, QUICK, Program, marked, rows, running, separated, visit, wait_for

from grasta_video import SettingsError
from grasta_video.live.options import Keep
from grasta_video.live.recording.keep import sweep
from grasta_video.live.recording.open_event import NOTE_FILE
from grasta_video.outputs.event_tables import DOUBTFUL_COLUMNS

RECORDING = (*QUICK, "-o", "out", "--save", "events,clips,foreground", "--merge-gap", 0.4, "--json")


def notices(program):
    return [json.loads(line) for line in program.said.splitlines() if line.startswith("{")]


def test_a_kill_during_an_event_loses_nothing_and_the_next_run_goes_on(
    grasta, server, scene, tmp_path
):
    out = tmp_path / "out"
    with Program(tmp_path, server.url, *RECORDING) as program:
        program.expect("separating")
        assert "in use" in grasta("live", server.url, *RECORDING, "--overwrite", status=1).stderr
        scene.walking = True
        program.expect("Event 1 started")
        scene.walking = False
        program.expect("Event 1 ended")
        scene.walking = True
        program.expect("Event 2 started")
        time.sleep(2.5)
        program.kill()
        killed = datetime.now().astimezone()
    scene.walking = False
    before = wait_for(lambda: len(table := rows(out / "events.csv")) == 2 and table)
    lasted = (killed - datetime.fromisoformat(before[1]["time_of_day"])).total_seconds()
    assert lasted - 2 < float(before[1]["duration"]) < lasted + 0.2
    assert read_video(out / before[1]["clip"])[1][-1] > 1 + lasted - 2  # with its padding
    videos = {path: path.read_bytes() for path in out.rglob("*.mp4")}

    with Program(tmp_path, server.url, *RECORDING) as program:
        program.expect("separating")
        scene.walking = True
        program.expect("Event 3 started")
        program.terminate()
        program.wait(PATIENCE)
    told = [(notice["type"], notice["event"]) for notice in notices(program)]
    assert told == [("end", 2), ("start", 3), ("end", 3)], program.said
    *earlier, last = rows(out / "events.csv")
    assert earlier == before and last["event"] == "3"
    assert int(last["first_frame"]) > int(before[1]["last_frame"])
    started = datetime.fromisoformat(read_report(out)["started"])
    for row in (*earlier, last):
        error = started + timedelta(seconds=float(row["start"]))
        assert abs((error - datetime.fromisoformat(row["time_of_day"])).total_seconds()) < 1
        assert read_video(out / row["clip"])[0] and (out / row["thumbnail"]).exists()
    assert len(videos) >= 3 and all(path.read_bytes() == videos[path] for path in videos)
    segments = [row["file"] for row in rows(out / "segments.csv")]
    assert sorted(segments) == sorted(path.name for path in out.glob("*.mp4"))
    assert out / segments[-1] not in videos
    assert all(read_video(out / name)[0] for name in segments)


def test_the_releases_folder_is_continued_after_a_power_cut(server, scene, tmp_path):
    """Its table is narrower, ends in a torn line, and lacks the event that was being recorded."""
    (tmp_path / "clips").mkdir()
    (tmp_path / "clips" / "event0008.mp4").write_bytes(b"mdat" * 999)
    (tmp_path / "events.csv").write_text(
        "event,start,end,duration,first_frame,last_frame,frames,x,y,width,height\n"
        "7,1.000,2.000,1.000,26,500,25,1,2,3,4\n\0\0\0"
    )
    report = {"program": "grasta-video", "reconnects": 0, "started": "2999-01-01T00:00:00+00:00"}
    report["outputs"] = ["events.csv", "clips/event#.mp4"]
    (tmp_path / "report.json").write_text(json.dumps(report))
    with running(server.url, tmp_path, save="events", merge_gap=0.3) as spy:
        visit(spy, scene, 9)
    old, new = (row for row in rows(tmp_path / "events.csv") if row["start"])
    assert (old["event"], old["height"], new["event"]) == ("7", "4", "9")
    assert float(new["start"]) > 2 and int(new["first_frame"]) > 500 and new["time_of_day"]
    assert (tmp_path / "clips" / "event0008.mp4").exists()
    assert "clips/event#.mp4" in spy.report["outputs"]


def test_a_power_cut_leaves_the_open_events_row_to_the_next_run(server, scene, tmp_path):
    first, copy = tmp_path / "first", tmp_path / "copy"
    with running(server.url, first, save="events") as spy:
        spy.wait(separated, 5)
        scene.walking = True
        wait_for(lambda: '"event": "1"' in (first / NOTE_FILE).read_text())
        shutil.copytree(first, copy)  # the disk at this moment
    scene.walking = False
    assert not rows(copy / "events.csv")
    with running(server.url, copy, save="events") as spy:
        spy.wait(bool)
    assert [row["start"] for row in rows(copy / "events.csv")] == [
        row["start"] for row in rows(first / "events.csv")
    ]


def test_doubtful_motion_is_listed_apart_and_numbered_on(server, scene, tmp_path, capfd):
    options = {"save": "page,clips", "min_score": 1, "merge_gap": 0.3, "json": True}
    for _ in range(2):
        with running(server.url, tmp_path, **options) as spy:
            spy.wait(separated, 5)
            scene.walking = True
            spy.wait(marked, 25)
            scene.walking = False
            wait_for(lambda: rows(tmp_path / "doubtful.csv"))  # the second ends with its run
        assert (spy.report["events"], spy.report["doubtful"]) == (0, 1)
    first, second = table = rows(tmp_path / "doubtful.csv")
    assert tuple(first) == DOUBTFUL_COLUMNS and (first["event"], second["event"]) == ("1", "2")
    assert float(first["end"]) < float(second["start"])
    for row in table:
        assert row["reason"] and float(row["score"]) < 1 and row["time_of_day"]
        assert row["camera"] == server.url and not row["clip"]
        assert cv2.imread(str(tmp_path / row["thumbnail"]))[..., 2].max() > 220  # the red visitor
    assert "<h1>No events, 2 doubtful" in (tmp_path / "index.html").read_text("utf-8")
    assert not rows(tmp_path / "events.csv") and not list(tmp_path.glob("clips/*"))
    assert not capfd.readouterr().out  # no notice


def test_the_results_of_run_are_not_continued(grasta, clip):
    grasta("run", clip, "-o", "out", "--save", "events", "--end", 10)
    assert "--overwrite" in grasta("live", clip, *QUICK, "-o", "out", status=1).stderr


@pytest.mark.skipif(sys.platform != "linux", reason="prlimit")
def test_a_full_disk_is_loud_and_alarms_and_rows_outlast_it(server, scene, tmp_path):
    with Program(tmp_path, server.url, *RECORDING) as program:
        program.expect("separating")
        limits = resource.prlimit(program.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(program.pid, resource.RLIMIT_FSIZE, (100, limits[1]))
        program.expect("RECORDING IS FAILING")
        scene.walking = True
        program.expect('"type": "start"')
        scene.walking = False
        program.expect('"type": "end"')
        assert not rows(tmp_path / "out" / "events.csv")
        resource.prlimit(program.pid, resource.RLIMIT_FSIZE, limits)
        wait_for(lambda: rows(tmp_path / "out" / "events.csv"))
        scene.walking = True
        program.expect("Event 2 started")
        program.send_signal(signal.SIGINT)
        program.wait(PATIENCE)
    assert "File too large" in notices(program)[0]["trouble"]
    assert [row["event"] for row in rows(tmp_path / "out" / "events.csv")] == ["1", "2"]
    assert read_video(tmp_path / "out" / "clips" / "event0002.mp4")[0]
    assert "recordings are missing" in str(read_report(tmp_path / "out")["warnings"])


@pytest.mark.parametrize(
    ("keep", "left"),
    [("2.5d", 2), ("3.5kB", 3), ("9d,4.5kB", 4), ("1min", 0), ("0.001kB", 2), ("1GB", 5)],
)
def test_keep_removes_our_oldest_and_nothing_else(tmp_path, keep, left):
    ours = ["clips/event0002.mp4", "panel_0002.mp4", "clips/event0001.mp4", "panel.mp4"]
    ours.append("clips/event0003.mp4")  # the newest first
    others = ["clips/event9999.mp4", "clips/event1.mp4", "clips/event0001 copy.mp4", "notes.txt"]
    others += ["panel_2024.mp4", "snapshots/1.png", "background.png", "masks/bin000001.png"]
    for days, name in enumerate(ours + others, 1):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(bytes(1000))
        os.utime(tmp_path / name, (time.time() - days * 86_400,) * 2)
    (tmp_path / "clips" / "event0004.mp4").symlink_to(tmp_path / "notes.txt")
    (tmp_path / "events.csv").write_text("event\n1\n2\n3\n4\n")
    (tmp_path / "segments.csv").write_text("file\npanel.mp4\npanel_0002.mp4\nnotes.txt\n")
    outputs = ["events.csv", "clips/event#.mp4", "panel.mp4", "panel_#.mp4", "background.png"]
    sweep(tmp_path, outputs, Keep.parse(keep), set())
    assert [name for name in ours if (tmp_path / name).exists()] == ours[:left]
    assert all((tmp_path / name).exists() for name in [*others, "clips/event0004.mp4"])


def test_keep_holds_a_running_camera_to_its_size(server, tmp_path):
    with running(server.url, tmp_path, save="panel", segment=0.2, keep="1kB") as spy:
        wait_for((tmp_path / "panel_0004.mp4").exists)
    (last,) = tmp_path.glob("*.mp4")
    assert last.name == rows(tmp_path / "segments.csv")[-1]["file"] and spy.report["frames"]


def test_keep_cuts_an_endless_event_so_that_its_clips_can_go(server, scene, tmp_path):
    with running(server.url, tmp_path, save="events,clips", segment=0.8, keep="0.1kB") as spy:
        spy.wait(separated, 5)
        scene.walking = True
        spy.expect("Event 3 started")
    first, second, *_ = table = rows(tmp_path / "events.csv")
    assert float(second["start"]) - float(first["end"]) < 0.3
    assert list(tmp_path.glob("clips/*")) == [tmp_path / table[-1]["clip"]]


@pytest.mark.parametrize("text", ["7", "30m", "0d", "-1d", "7d,8d", "GB", ""])
def test_a_doubtful_limit_is_refused(text):
    with pytest.raises(SettingsError, match="--keep takes"):
        Keep.parse(text)
