"""The real window, on an X server of the test's own, with real key presses."""

import ctypes
import re
import shutil
import socket
import subprocess
from contextlib import contextmanager

import cv2
import numpy as np
import pytest
from footage import read_report
from live_rig import PATIENCE, Program, wait_for

from grasta_video import Settings
from grasta_video.outputs.pictures.drawing import colour_of

pytestmark = pytest.mark.usefixtures("no_display")
HAS_QT = re.search("GUI: +QT", cv2.getBuildInformation())
needs_gui = pytest.mark.skipif(not HAS_QT, reason="OpenCV has no Qt")


@pytest.fixture
def no_display(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def screen(no_display, tmp_path, monkeypatch):
    """Starts Xvfb, and returns a function that takes a BGR screenshot."""
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        pytest.skip("no Xvfb or xdotool")
    command = [
        "Xvfb",
        "-displayfd",
        "1",
        "-nolisten",
        "tcp",
        "-noreset",
        "-screen",
        "0",
        "1400x800x24",
        "-fbdir",
    ]
    with subprocess.Popen([*command, tmp_path], stdout=subprocess.PIPE, text=True) as xvfb:
        monkeypatch.setenv("DISPLAY", f":{xvfb.stdout.readline().strip()}")
        memory = tmp_path / "Xvfb_screen0"
        yield lambda: np.fromfile(memory, np.uint8)[-800 * 1400 * 4 :].reshape(800, 1400, 4)[
            ..., :3
        ]
        xvfb.terminate()


def xdotool(*arguments):
    return subprocess.run(["xdotool", *arguments], capture_output=True, text=True).stdout.strip()


@contextmanager
def shown(folder, *arguments):
    with Program(folder, *arguments, "-o", "out") as program:
        search = "search", "--onlyvisible", "--name", "^grasta-video: "
        window = wait_for(lambda: xdotool(*search) or program.poll() is not None)
        assert program.poll() is None, program.said
        # On a busy X server with no window manager, Qt never paints about one new window in 30,
        # even for a bare `imshow`. Mapping it again cures that.
        program.expect("frames a second")
        for action in ("windowunmap", "windowmap", "windowfocus"):
            xdotool(action, "--sync", window)
        yield program, window


def click_close(window):
    """Send the message that a window manager sends for the close button."""
    x11, long = ctypes.CDLL("libX11.so.6"), ctypes.c_long
    x11.XOpenDisplay.restype = ctypes.c_void_p
    display = ctypes.c_void_p(x11.XOpenDisplay(None))
    kind, wish = (
        x11.XInternAtom(display, name, 0) for name in (b"WM_PROTOCOLS", b"WM_DELETE_WINDOW")
    )
    client_message = (long * 24)(33, 0, 0, 0, int(window), kind, 32, wish)
    x11.XSendEvent(display, long(int(window)), 0, long(0), client_message)
    x11.XCloseDisplay(display)


def red_patches(picture):
    red = cv2.inRange(np.ascontiguousarray(picture), (0, 0, 200), (70, 70, 255))
    return int((cv2.connectedComponentsWithStats(red)[2][1:, cv2.CC_STAT_AREA] > 1000).sum())


@needs_gui
def test_keys(screen, guarded, scene, tmp_path):
    server, url = guarded
    with shown(tmp_path, url, "--train-frames", 8) as (program, window):

        def press(key, answer):
            xdotool("key", key)
            program.expect(answer)

        title = xdotool("getwindowname", window)
        assert title == f"grasta-video: http://admin:***@127.0.0.1:{server.port}/video"
        program.expect("separating")
        press("f", "Learning frozen")
        scene.visited = True
        wait_for(lambda: red_patches(screen()) == 2)  # in the frame and the foreground
        press("space", "Paused")
        scene.visited = False
        press("plus", "More sensitive")
        press("minus", "Less sensitive")
        press("minus", "Less sensitive")
        press("s", "Saved")
        assert red_patches(screen()) == 2
        xdotool("key", "v")
        wait_for(lambda: red_patches(screen()) == 1)  # the frame alone
        press("space", "Playing")
        wait_for(lambda: red_patches(screen()) == 0)
        press("f", "Learning resumed")
        press("r", "Training again")
        program.expect("separating")
        xdotool("key", "q")
        assert program.wait(PATIENCE) == 0
    report = read_report(tmp_path / "out")
    assert report["complete"] and report["trainings"] == 2
    assert report["settings"]["threshold"] == pytest.approx(1.2 * Settings.threshold, abs=0.2)
    (snapshot,) = (tmp_path / "out" / "snapshots").iterdir()
    picture = cv2.imread(str(snapshot))
    assert picture.shape == (64, 3 * 96, 3)
    assert [picture[30, 48 + 96 * pane, 2] > 200 for pane in range(3)] == [True, False, True]


@needs_gui
def test_the_preview_runs_during_training_and_closing_it_quits(screen, server, scene, tmp_path):
    with shown(tmp_path, server.url, "--train-frames", 10_000) as (program, window):
        assert "Training on the first" in program.said
        scene.visited = True
        wait_for(lambda: red_patches(screen()))
        click_close(window)
        assert program.wait(PATIENCE) == 0
    assert read_report(tmp_path / "out")["trainings"] == 0


@needs_gui
def test_boxes_regions_and_recording_are_shown(screen, server, scene, tmp_path):
    def count(picture, colour):
        return int((np.abs(picture.astype(int) - colour).max(axis=2) < 10).sum())

    arguments = "--train-frames", 8, "--save", "clips", "--ignore", "0,48,96,16"
    with shown(tmp_path, server.url, *arguments) as (program, _):
        program.expect("separating")
        wait_for(lambda: count(screen(), (60, 200, 255)) > 3 * 1000)  # each picture's outline
        assert not count(screen(), (40, 40, 190)) and not count(screen(), colour_of(1))
        scene.walking = True
        wait_for(lambda: count(screen(), colour_of(1)) > 100)
        wait_for(lambda: count(screen()[:28], (40, 40, 190)) > 1000)  # the badge


def refusal(grasta, clip):
    said = grasta("live", clip, status=1).stderr
    assert said.count("\n") == 1 and "--no-window" in said
    return said


@needs_gui
def test_no_display(grasta, clip):
    assert "no display" in refusal(grasta, clip)


@needs_gui
def test_a_dead_display_is_no_abort(grasta, clip, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("DISPLAY", f"127.0.0.1:{deaf.getsockname()[1] - 6000}")
        assert "cannot open a window" in refusal(grasta, clip)


def test_headless_opencv(grasta, clip, monkeypatch):
    monkeypatch.setattr(cv2, "getBuildInformation", lambda: "  GUI:   NONE\n")
    assert "headless" in refusal(grasta, clip)
