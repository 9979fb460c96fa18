import re
from contextlib import contextmanager

import pytest
from live_rig import Scene, running
from mjpeg_server import MjpegServer


@pytest.fixture(autouse=True)
def direct(monkeypatch):
    """FFmpeg would take even a request for loopback to the user's proxy."""
    monkeypatch.delenv("http_proxy", raising=False)


@pytest.fixture
def scene():
    return Scene()


@pytest.fixture
def server(scene):
    with MjpegServer(scene, fps=40) as camera:
        yield camera


@pytest.fixture
def guarded(scene):
    """A camera that wants a password, and its URL with one that needs escaping."""
    with MjpegServer(scene, fps=40, login="admin:hun/ter#2@x") as camera:
        yield camera, camera.url.replace("//", "//admin:hun/ter#2@x@")


@pytest.fixture
def served(server, tmp_path):
    """Runs `live --web` on a port, or a free one, of loopback. The spy has the `port`."""

    @contextmanager
    def serve(camera=server.url, port=0, **options):
        with running(camera, tmp_path / "out", web=str(port), **options) as spy:
            spy.wait(bool)
            spy.port = int(re.findall(r"page is at http://127.0.0.1:(\d+)/", spy.said)[0])
            yield spy

    return serve
