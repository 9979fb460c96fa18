"""The command as users meet it: its files, its refusals, and the ways in which it ends."""

import os
import signal
import subprocess
import time

import pytest
from footage import read_report, read_video, walker_frames
from live_rig import PATIENCE, QUICK, Program
from rtsp_server import encode

from grasta_video import BackgroundSubtractor
from grasta_video.cli.live import live


def test_the_camera_is_0_and_nothing_is_saved_by_default():
    values = live.make_context("live", []).params
    assert (values["camera"], values["save"], values["window"]) == ("0", "none", True)


def test_a_file_plays_at_its_rate_into_segments(grasta, clip, tmp_path):
    arguments = "live", clip, *QUICK, "--fps", 40, "--save", "panel,masks,plate"
    started = time.monotonic()
    grasta(*arguments, "--segment", 1)
    assert time.monotonic() - started >= 59 / 40
    folder = tmp_path / "walker_grasta"
    report = read_report(folder)
    assert report["complete"] and report["reconnects"] == 0
    assert report["frames"] + report["dropped_frames"] + report["untrained_dropped_frames"] == 60
    assert len(list(folder.glob("masks/*.png"))) == report["frames"]
    assert (folder / "background.png").exists() and read_video(folder / "panel_0002.mp4")[0]

    masks = {path: path.stat().st_mtime_ns for path in folder.glob("masks/*.png")}
    grasta(*arguments, "--duration", 0.1)
    assert {path: path.stat().st_mtime_ns for path in masks} == masks
    assert len(list(folder.glob("masks/*.png"))) == len(masks) + read_report(folder)["frames"]
    (folder / "notes.txt").touch()
    grasta("live", clip, *QUICK, "--duration", 0.15, "--overwrite")
    assert {path.name for path in folder.iterdir()} == {"notes.txt", "report.json"}
    said = grasta("live", clip, *QUICK, "--duration", 0.15).stderr  # a bare report gives way
    assert "nothing was separated" in said and read_report(folder)["frames"] <= 2


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["--duration", "0"], 2, "--duration must be above 0"),
        (["--segment", "nan"], 2, "--segment must be above 0"),
        (["--keep", "7"], 2, "--keep takes"),
        (["--config", "none.toml"], 2, "No such file"),
        (["--width", "640"], 2, "for cameras"),
        (["--record", "rtsp://127.0.0.1/a"], 2, "needs --save clips"),
        (["--record", "a.mp4", "--save", "clips"], 2, "takes the URL"),
        (["--record", "rtsp://127.0.0.1/a", "--save", "clips"], 2, "for a network camera"),
        (["--train-from", "random"], 2, "cannot look ahead"),
        (["--roi", "500,500,10,10"], 1, "500,500,10,10"),
        (["--model", "small.npz"], 1, "48×32, not 96×64"),
    ],
)
def test_refusals_are_one_line_and_leave_nothing(grasta, clip, tmp_path, arguments, status, cause):
    BackgroundSubtractor().fit(walker_frames(3, (48, 32))).save(tmp_path / "small.npz")
    said = grasta("live", clip, "--no-window", *arguments, status=status).stderr
    assert cause in said and said.count("\n") == 1
    assert not (tmp_path / "walker_grasta").exists()


def test_errors_do_not_show_the_password(grasta, guarded, capfd, monkeypatch):
    monkeypatch.setenv("OPENCV_LOG_LEVEL", "DEBUG")  # at which OpenCV quotes the URL
    server, url = guarded
    said = grasta("live", url.replace("hun", "hunt"), "--no-window", status=1).output
    assert "refused the login" in said and said.count("\n") == 1
    said += grasta("live", url.removeprefix("http://"), "--no-window", status=1).output
    said += grasta("live", server.url, url, status=2).output
    assert "hun" not in said + "".join(capfd.readouterr())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_run_on_a_hung_camera(guarded, tmp_path, number):
    server, url = guarded
    arguments = url, *QUICK, "--save", "foreground,mask", "--timeout", 10 * PATIENCE
    with Program(tmp_path, *arguments, start_new_session=True) as program:
        program.expect("separating")
        server.stalled = True
        os.killpg(program.pid, number)  # as a terminal does: to the whole group
        assert program.wait(PATIENCE) == 130
    folder = tmp_path / f"127.0.0.1_{server.port}_grasta"
    report = read_report(folder)
    assert (report["complete"], report["error"]) == (False, "interrupted")
    assert (
        len(read_video(folder / "mask.mkv")[0])
        >= 8
        <= len(read_video(folder / "foreground.mp4")[0])
    )
    assert "hun" not in program.said + str(report) and "Traceback" not in program.said


def test_a_run_that_could_not_record_ends_in_an_error(grasta, clip, tmp_path):
    grasta("live", clip, *QUICK, "--duration", 0.1, "-o", "out")
    (tmp_path / "out" / "masks").touch()
    said = grasta("live", clip, *QUICK, "--duration", 0.1, "-o", "out", "--save", "masks", status=1)
    assert "masks: cannot write" in said.stderr.splitlines()[-1]
    assert "cannot write" in read_report(tmp_path / "out")["error"]


def test_standard_input_plays_as_a_camera(tmp_path):
    stream = b"".join(encode(walker_frames(), 20))
    with Program(tmp_path, "-", *QUICK, "--save", "events", stdin=subprocess.PIPE) as program:
        program.stdin.write(stream)
        program.stdin.close()
        assert program.wait(PATIENCE) == 0, program.said
    report = read_report(tmp_path / "stdin_grasta")
    assert report["frames"] + report["dropped_frames"] + report["untrained_dropped_frames"] == 60
    assert report["source_fps"] == 20 and report["untrained_frames"] < 20
