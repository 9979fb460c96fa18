"""MP4 over HTTP: a camera that drops the line is reopened, and a recording ends."""

import subprocess
from contextlib import closing, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest
from imageio_ffmpeg import get_ffmpeg_exe

from grasta_video.live.feed import Feed
from grasta_video.sources.camera.address import Address, Request

FRAGMENTED = "frag_keyframe+empty_moov"


@contextmanager
def serving(content, size):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            with suppress(OSError):
                self.send_response(200)
                if size is not None:
                    self.send_header("Content-Length", str(size))
                self.end_headers()
                self.wfile.write(content)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/video.mp4"
        finally:
            server.shutdown()


@pytest.mark.parametrize(
    ("layout", "size", "ends"),
    [
        (FRAGMENTED, None, False),
        ("frag_keyframe", None, False),
        (FRAGMENTED, "enormous", False),
        (FRAGMENTED, "true", True),
        ("faststart", None, True),
    ],
)
def test_only_a_recording_ends(tmp_path, caplog, layout, size, ends):
    path = tmp_path / "a.mp4"
    flags = f"-v error -f lavfi -i testsrc=s=96x64:r=100:d=0.2 -g 5 -movflags {layout}"
    subprocess.run([get_ffmpeg_exe(), *flags.split(), path], check=True)
    content = path.read_bytes()
    with (
        serving(content, {"true": len(content), "enormous": 10**12}.get(size)) as url,
        closing(Feed.of_camera(Address.parse(url), Request())) as camera,
    ):
        any(camera.tape.reconnects for _ in camera.frames())
        assert (camera.ended, camera.tape.reconnects > 0) == (ends, not ends)
    assert ("the connection ended; reconnecting" in caplog.text) != ends
