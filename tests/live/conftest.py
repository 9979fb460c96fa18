import pytest
from live_rig import Scene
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
