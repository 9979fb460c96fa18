"""A playlist on one TLS server, whose segments are on another."""

import shutil
import ssl
import subprocess
from contextlib import ExitStack
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest
from footage import ffmpeg

from grasta_video import InputError, read_frames

pytestmark = pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")


class Files(SimpleHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        if self.path != "/moved/old.m3u8":
            return super().do_GET()
        self.send_response(302)
        self.send_header("Location", "/a.m3u8")
        self.end_headers()


@pytest.fixture
def serve(tmp_path, monkeypatch):
    """Starts a server of `tmp_path` with a certificate of some name. Only one is trusted."""
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "trusted.pem"))

    def start(name):
        certificate, key = tmp_path / f"{name}.pem", tmp_path / f"{name}.key"
        flags = "req -x509 -newkey rsa:2048 -nodes -subj /CN=x -addext subjectAltName=DNS:localhost"
        if not key.exists():
            command = ["openssl", *flags.split(), "-out", certificate, "-keyout", key]
            subprocess.run(command, check=True, capture_output=True)
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        tls.load_cert_chain(certificate, key)
        server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Files, directory=tmp_path))
        server.socket = tls.wrap_socket(stack.enter_context(server).socket, server_side=True)
        server.url, server.asked = f"https://localhost:{server.server_port}/", []
        Thread(target=server.serve_forever, args=(0.02,)).start()
        stack.callback(server.shutdown)
        return server

    with ExitStack() as stack:
        yield start


def segments(clip, folder, *flags):
    codec = "-c:v", "libx264", "-pix_fmt", "yuv420p", "-g", 20
    ffmpeg("-i", clip, *codec, "-hls_list_size", 0, *flags, folder / "a.m3u8")


@pytest.mark.parametrize("flags", [(), ("-hls_enc", 1), ("-hls_segment_type", "fmp4")], ids=str)
def test_segments_are_read_from_a_trusted_host(serve, clip, tmp_path, monkeypatch, flags):
    lists, pictures = serve("trusted"), serve("trusted")
    monkeypatch.chdir(tmp_path)
    key = "-hls_enc_key_url", "a.key"
    segments(clip, tmp_path, "-hls_base_url", pictures.url, *key, *flags)
    assert len(list(read_frames(lists.url + "a.m3u8"))) == 60 and len(pictures.asked) >= 3


def test_a_playlist_that_has_moved_has_its_segments_beside_it(serve, clip, tmp_path):
    segments(clip, tmp_path)
    assert len(list(read_frames(serve("trusted").url + "moved/old.m3u8"))) == 60


def test_no_segment_is_asked_of_a_host_that_is_not_trusted(serve, clip, tmp_path):
    lists, pictures = serve("trusted"), serve("unknown")
    segments(clip, tmp_path, "-hls_base_url", pictures.url)
    with pytest.raises(InputError, match="certificate is not trusted"):
        list(read_frames(lists.url + "a.m3u8"))
    assert not pictures.asked
