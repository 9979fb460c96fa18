"""Network cameras against a real server. Webcams against a stand-in, as CI has none."""

import os
import shutil
import ssl
import subprocess
import sys
import time
from contextlib import closing
from itertools import islice

import cv2
import numpy as np
import pytest
from footage import walker_frames
from live_rig import PATIENCE, wait_for
from mjpeg_server import MjpegServer
from rtsp_server import RtspServer, encode

from grasta_video import InputError
from grasta_video.live.feed import Feed
from grasta_video.sources.camera import causes, frames, grabber, network, reader
from grasta_video.sources.camera.address import Address, Request
from grasta_video.sources.camera.causes import Disconnected
from grasta_video.sources.camera.grabber import _start_grabber
from grasta_video.sources.camera.reader import CameraReader
from grasta_video.sources.camera.source import open_any
from grasta_video.sources.camera.tape import jpeg_of
from grasta_video.sources.video.container import UnknownCodecError

linux = pytest.mark.skipif(sys.platform != "linux", reason="Linux's devices")


def feed(url, **request):
    return closing(Feed.of_camera(Address.parse(url), Request(**request)))


def test_a_reader_that_is_behind_gets_fewer_frames_and_no_long_gap(server):
    with feed(server.url, width=640, height=64) as camera:
        wait_for(lambda: camera.tape.count > 80)
        coming = filter(None, camera.frames())
        taken = [next(coming)]
        while taken[-1].number < 80:
            time.sleep(0.02)
            taken.append(next(coming))
        assert camera.passed_over + len(taken) == taken[-1].number and camera.passed_over > 20
    assert sum(1 + frame.skipped for frame in taken) == taken[-1].number
    assert max(frame.skipped for frame in taken) <= 0.3 * server.fps
    warning = f"{server.url}: asked for --width 640, but the camera gives 96"
    assert camera.source.warnings == [warning]


@pytest.mark.parametrize("lit", [(24, 49), (24, 50)])
def test_a_picture_that_stays_black_is_warned_of(lit):
    def picture(index):
        return jpeg_of(np.full((8, 8, 3), 40 * (index in lit or index > 50), np.uint8))

    with MjpegServer(picture, fps=200) as server, feed(server.url, fps=200) as camera:
        next(frame for frame in filter(None, camera.frames()) if frame.number > 55)
    assert ("all black" in str(camera.source.warnings)) == (50 in lit)


@pytest.mark.parametrize("fps", [2, 12, 30])
def test_the_rate_of_mjpeg_is_measured_past_the_opening_burst(fps):
    camera = CameraReader(Address.parse("0"), Request())
    jitter = np.random.default_rng(0).uniform(0, 0.005, 60)
    times = [0, 0.001, 0.002, 0.003, 0.004, *(np.arange(1, 61) / fps + jitter)]
    assert next(filter(None, map(camera._measured_rate, times))) == fps


@pytest.mark.parametrize(
    ("path", "cause"), [("/other", "no such stream"), ("/", "not its web page")]
)
def test_a_wrong_path_is_named(server, path, cause):
    with pytest.raises(InputError, match=cause):
        feed(server.url.replace("/video", path))


def test_opening_times_out(server):
    server.stalled = True
    with pytest.raises(InputError, match="--timeout"):
        feed(server.url, timeout=0.2)


def test_pauses_double_up_to_a_limit(monkeypatch):
    camera, pauses = CameraReader(Address.parse("0"), Request(), optional=True), []
    monkeypatch.setattr(camera, "_read_connection", lambda: Disconnected("unopened", "gone"))
    monkeypatch.setattr(camera._stop, "wait", lambda pause: pauses.append(pause) or len(pauses) > 7)
    camera._read_connections()
    assert pauses == [0.25, 0.5, 1, 2, 4, 8, *[reader.LONGEST_PAUSE] * 2]


@pytest.fixture
def capture(monkeypatch):
    """Stands in for a camera that gives 640×480 at 15 frames a second, whatever it is asked."""

    class Capture:
        def __call__(self, *arguments):
            self.arguments, self.asked, self.left = arguments, {}, 3
            self.ffmpeg_options = os.environ["OPENCV_FFMPEG_CAPTURE_OPTIONS"]
            return self

        def set(self, name, value):
            self.asked[name] = value

        def get(self, name):
            return 15 if name == cv2.CAP_PROP_FPS else -1

        def read(self):
            self.left -= 1
            return self.left >= 0, np.zeros((480, 640, 3), np.uint8)

    monkeypatch.setenv("OPENCV_FFMPEG_CAPTURE_OPTIONS", "")
    monkeypatch.setattr(cv2, "VideoCapture", Capture())
    return cv2.VideoCapture


def grabbed(text, **request):
    messages = []
    assert grabber.grab(Address.parse(text), Request(**request), messages.append) == grabber.LOST
    return messages


def test_a_webcam_is_asked_for_size_and_rate(capture):
    assert grabbed("2", width=1280, height=720, fps=30)[0][2] == 15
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


@pytest.fixture
def rtsp():
    with RtspServer(encode(walker_frames(), 30), 30) as server:
        yield server


def test_rtsp_goes_by_tcp_unless_told_otherwise(rtsp):
    for given, asked in [({}, b"RTP/AVP/TCP"), ({"rtsp_transport": "udp"}, b"client_port")]:
        rtsp.requests.clear()
        (camera := CameraReader(Address.parse(rtsp.url), Request(**given))).start()
        setups = wait_for(lambda: [one for one in rtsp.requests if one.startswith(b"SETUP")])
        camera.stop()
        assert asked in setups[0]


def test_a_saturated_decoder_takes_threads_and_loses_no_frame(rtsp, monkeypatch):
    monkeypatch.setattr(frames, "BUSY_SHARE", -1)
    source = open_any(rtsp.url, None, 45, None)
    assert np.diff([frame.time for frame in source.frames()]) == pytest.approx([1 / 30] * 44, 0.01)
    assert len(source.warnings) == 1 and "one thread cannot decode" in source.warnings[0]


def test_a_program_that_falls_far_behind_skips_to_the_present_and_is_told(
    rtsp, monkeypatch, caplog
):
    monkeypatch.setattr(frames, "LONGEST_LAG", 3)
    source, rtsp.speed = open_any(rtsp.url, None, None, None), 5
    wait_for(lambda: source.camera.tape.latest > 4)
    first, second = islice(source.frames(), 2)
    assert second.time > 3 and second.number - first.number == pytest.approx(30 * second.time, 0.1)
    assert "not watched for" in caplog.text


def test_a_url_is_a_source_that_can_be_trained_on_and_hides_its_password(guarded):
    source = open_any(guarded[1], None, 12, None)
    picked, read = list(source.pick([0, 4])), list(source.frames())
    assert [frame.number for frame in read] == list(range(1, 13))
    assert np.array_equal(picked[1], read[4].image) and "hun" not in source.info.name
    wait_for(lambda: not source.camera.thread.is_alive())


def test_a_program_ends_cleanly_while_its_camera_hangs(server):
    code = "import sys, grasta_video as g; f = g.read_frames(sys.argv[1]); print(next(f)); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-u", "-c", code, server.url], **pipes) as program:
        program.stdout.readline()
        server.stalled = True
        time.sleep(0.2)
        program.communicate(b"\n", timeout=PATIENCE)
    assert program.returncode == 0


def test_opencv_reads_a_stream_whose_codec_pyav_lacks(rtsp, monkeypatch):
    def lacking(url, name, *_, **__):
        raise UnknownCodecError.of(name)

    monkeypatch.setattr(network, "Container", lacking)
    read = list(open_any(rtsp.url, None, 20, None).frames())
    assert read[0].image.shape == (64, 96, 3)
    assert read[-1].time - read[9].time == pytest.approx(10 / 30, abs=0.01)


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
@pytest.mark.parametrize("scheme", ["https", "rtsps"])
def test_a_certificate_must_be_trusted_and_name_the_host(scheme, scene, tmp_path, monkeypatch):
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    flags = "req -x509 -newkey rsa:2048 -nodes -subj /CN=x -addext subjectAltName=DNS:localhost"
    command = ["openssl", *flags.split(), "-out", certificate, "-keyout", key]
    subprocess.run(command, check=True, capture_output=True)
    server = MjpegServer(scene) if scheme == "https" else RtspServer(encode(walker_frames(), 30))
    server.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    server.tls.load_cert_chain(certificate, key)
    url = f"{scheme}://localhost:{server.port}/video"
    with server:
        with pytest.raises(InputError, match="certificate is not trusted"):
            open_any(url, None, 1, 25)
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert list(open_any(url, None, 1, 25).frames())
        with pytest.raises(InputError, match="certificate is not trusted"):
            open_any(url.replace("localhost", "127.0.0.1"), None, 1, 25)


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


def test_rtsp_is_read_and_reopened(rtsp):
    with feed(rtsp.url) as camera:
        assert camera.first.image.shape == (64, 96, 3) and camera.info.fps == 30
        rtsp.kill()
        rtsp.start()
        wait_for(lambda: camera.tape.reconnects)


def test_a_driver_that_hangs_is_given_up_and_opened_again(rtsp, monkeypatch, caplog):
    monkeypatch.setattr(reader, "network_packets", reader.captured_packets)
    with feed(rtsp.url, timeout=2) as camera:
        rtsp.stalled = True
        wait_for(lambda: "no frame for 2 s; reconnecting" in caplog.text)
        rtsp.stalled = False
        wait_for(lambda: camera.tape.reconnects)
