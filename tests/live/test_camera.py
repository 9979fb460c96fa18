"""Network cameras against a real server. Webcams against a stand-in, as CI has none."""

import os
import sys
from itertools import islice
from threading import Event

import cv2
import numpy as np
import pytest
from footage import walker_frames
from live_rig import PATIENCE, wait_for
from rtsp_server import RtspServer, encode

from grasta_video import InputError
from grasta_video.live.feeds import camera as camera_module
from grasta_video.live.feeds import causes, grabber
from grasta_video.sources.camera.address import Address, Request
from grasta_video.live.feeds.camera import CameraFeed
from grasta_video.live.feeds.connection import Disconnected, _start_grabber

linux = pytest.mark.skipif(sys.platform != "linux", reason="Linux's devices")


def test_a_slow_reader_gets_the_newest_frame_and_a_count_of_the_rest(server):
    with CameraFeed(Address.parse(server.url), Request(width=640, height=64)) as camera:
        first = camera.take(PATIENCE)
        wait_for(lambda: camera.dropped >= first.number + 20 and camera.fps)
        server.stalled = True
        taken = [first, *iter(lambda: camera.take(0.3), None)]
        assert taken[1].number > first.number + 20
        assert camera.dropped + len(taken) == taken[-1].number
    assert camera.warnings == [f"{server.url}: asked for --width 640, but the camera gives 96"]


def test_a_picture_that_stays_black_is_warned_of():
    camera = CameraFeed(Address.parse("rtsp://127.0.0.1/door"), Request())
    for level in [0] * 24 + [1] + [0] * 25:
        assert camera.warnings == []
        image = np.full((8, 8, 3), level, np.uint8)
        camera._accept({"image": image, "captured": 0, "pixel_aspect": [1, 1], "fps": 25})
    assert "all black" in camera.warnings[0] and "interlaced" in camera.warnings[0]


@pytest.mark.parametrize("fps", [2, 12, 30])
def test_the_rate_of_mjpeg_is_measured_past_the_opening_burst(fps):
    camera = CameraFeed(Address.parse("0"), Request())
    jitter = np.random.default_rng(0).uniform(0, 0.005, 60)
    times = [0, 0.001, 0.002, 0.003, 0.004, *(np.arange(1, 61) / fps + jitter)]
    assert next(filter(None, map(camera._measured_rate, times))) == fps


@pytest.mark.parametrize(
    ("path", "cause"), [("/other", "no such stream"), ("/", "not its web page")]
)
def test_a_wrong_path_is_named(server, path, cause):
    address = Address.parse(server.url.replace("/video", path))
    with CameraFeed(address, Request()) as camera, pytest.raises(InputError, match=cause):
        camera.take(PATIENCE)


def test_opening_times_out(server):
    server.stalled = True
    address = Address.parse(server.url)
    with (
        CameraFeed(address, Request(timeout=0.2)) as camera,
        pytest.raises(InputError, match="--timeout"),
    ):
        camera.take(PATIENCE)


def test_pauses_double_up_to_a_limit(monkeypatch):
    camera, pauses = CameraFeed(Address.parse("0"), Request()), []
    camera._count = 1
    monkeypatch.setattr(camera, "_read_connection", lambda: Disconnected("unopened", "gone"))
    monkeypatch.setattr(camera._stop, "wait", lambda pause: pauses.append(pause) or len(pauses) > 7)
    camera._produce()
    assert pauses == [0.25, 0.5, 1, 2, 4, 8, *[camera_module.LONGEST_PAUSE] * 2]


@pytest.fixture
def capture(monkeypatch):
    """Stands in for a camera that gives 640×480 at 15 frames a second, whatever it is asked."""

    class Capture:
        def __call__(self, *arguments):
            self.arguments, self.asked = arguments, {}
            self.ffmpeg_options = os.environ["OPENCV_FFMPEG_CAPTURE_OPTIONS"]
            return self

        def isOpened(self):
            return True

        def set(self, name, value):
            self.asked[name] = value

        def get(self, name):
            return 15 if name == cv2.CAP_PROP_FPS else -1

        def read(self):
            return True, np.zeros((480, 640, 3), np.uint8)

        def release(self):
            pass

    monkeypatch.setenv("OPENCV_FFMPEG_CAPTURE_OPTIONS", "")
    monkeypatch.setattr(cv2, "VideoCapture", Capture())
    return cv2.VideoCapture


def grabbed(text, threaded=False, **request):
    frames = grabber.grab(Address.parse(text), Request(**request), threaded, Event())
    return list(islice(frames, 3))


def test_a_webcam_is_asked_for_size_and_rate(capture):
    assert grabbed("2", width=1280, height=720, fps=30)[0]["fps"] == 15
    assert capture.arguments[0] == 2
    names = cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT, cv2.CAP_PROP_FPS
    assert [capture.asked[name] for name in names] == [1280, 720, 30]


def test_windows_hardware_transforms_are_off_unless_asked_for(monkeypatch):
    name = "OPENCV_VIDEOIO_MSMF_ENABLE_HW_TRANSFORMS"
    monkeypatch.setattr("subprocess.Popen", lambda *_, env, **__: env)
    monkeypatch.delenv(name, raising=False)
    assert _start_grabber()[name] == "0"
    monkeypatch.setenv(name, "1")
    assert _start_grabber()[name] == "1"


def test_rtsp_goes_by_tcp_unless_told_otherwise(capture, server, monkeypatch):
    url = server.url.replace("http", "rtsp")
    grabbed(url)
    assert capture.ffmpeg_options.startswith("rtsp_transport;tcp|")
    monkeypatch.setenv("OPENCV_FFMPEG_CAPTURE_OPTIONS", "max_delay;1")
    grabbed(url, rtsp_transport="udp")
    assert capture.ffmpeg_options.startswith("rtsp_transport;udp|")
    assert capture.ffmpeg_options.endswith("|max_delay;1")


def test_a_saturated_decoder_asks_for_threads_once(capture, server, monkeypatch):
    monkeypatch.setattr(grabber, "BUSY_SECONDS", 0)
    monkeypatch.setattr(grabber, "BUSY_SHARE", -1)
    assert grabbed(server.url)[-1] == {"end": "overloaded"}
    assert cv2.CAP_PROP_N_THREADS in capture.arguments[2]
    assert "end" not in grabbed(server.url, threaded=True)[-1]
    assert cv2.CAP_PROP_N_THREADS not in capture.arguments[2]


@linux
def test_each_fault_of_a_webcam_has_its_remedy(tmp_path, monkeypatch):
    monkeypatch.setattr(causes, "_DEVICES", tmp_path)
    address = Address.parse("0")
    assert "plug one in" in causes.likely_cause(address)
    (tmp_path / "video2").touch()
    assert causes.likely_cause(address).endswith(f"this machine has {tmp_path}/video2")
    (tmp_path / "video0").touch()
    assert "close the program that uses it" in causes.likely_cause(address)
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert "group 'video'" in causes.likely_cause(address)


@linux
def test_a_device_that_gives_no_picture_gets_one_line(grasta, tmp_path):
    master, terminal = os.openpty()
    with os.fdopen(master), os.fdopen(terminal):
        said = grasta("live", os.ttyname(terminal), "--no-window", status=1).stderr
    assert "busy, or not a capture device" in said and said.count("\n") == 1
    assert not list(tmp_path.iterdir())


def test_rtsp_is_read_and_reopened():
    with (
        RtspServer(encode(walker_frames(), 30), 30) as server,
        CameraFeed(Address.parse(server.url), Request()) as camera,
    ):
        assert camera.take(PATIENCE).image.shape == (64, 96, 3)
        server.kill()
        server.start()
        wait_for(lambda: camera.reconnects)
    assert camera.fps == 30
