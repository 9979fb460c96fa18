"""An MJPEG camera on loopback that can stall, die and come back, for tests and benchmarks."""

import base64
import socket
import ssl
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from typing import Self

_HEADER = b"HTTP/1.0 200 OK\r\nContent-Type: multipart/x-mixed-replace; boundary=frame\r\n\r\n"
_PART = b"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n%b\r\n"


class MjpegServer:
    """Sends `picture(0)`, `picture(1)`, ... (JPEG bytes) to each client at /video, `fps` a second.

    The port stays ours from start to end, also while the server plays dead.
    """

    def __init__(self, picture: Callable[[int], bytes], fps: float = 25, login: str | None = None):
        self.picture, self.fps = picture, fps
        self.stalled = False  # while set, connections stay open and silent
        self.tls: ssl.SSLContext | None = None
        self._authorization = base64.b64encode(login.encode()) if login else b""
        self._numbers = count()
        self._alive = threading.Event()
        self._holder = self._bound(0)
        self.port: int = self._holder.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}/video"

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.kill()
        self._holder.close()

    def start(self) -> None:
        """Listen, for the first time or after `kill`."""
        listener = self._bound(self.port)
        listener.listen()
        listener.settimeout(0.05)
        self._alive.set()
        self._acceptor = threading.Thread(target=self._accept, args=(listener,), daemon=True)
        self._acceptor.start()

    def kill(self) -> None:
        """Drop every client, and refuse new ones."""
        self._alive.clear()
        self._acceptor.join()

    @staticmethod
    def _bound(port: int) -> socket.socket:
        bound = socket.socket()
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        bound.bind(("127.0.0.1", port))
        return bound

    def _accept(self, listener: socket.socket) -> None:
        senders = []
        with listener:
            while self._alive.is_set():
                with suppress(OSError):  # nobody has come, or the handshake has failed
                    client = listener.accept()[0]
                    client = self.tls.wrap_socket(client, server_side=True) if self.tls else client
                    senders.append(threading.Thread(target=self._serve, args=(client,)))
                    senders[-1].start()
        for sender in senders:
            sender.join()

    def _serve(self, client: socket.socket) -> None:
        with client, suppress(OSError):
            client.settimeout(10)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            request = client.recv(65536)
            if self._authorization not in request:
                challenge = b'WWW-Authenticate: Basic realm="camera"'
                client.sendall(b"HTTP/1.0 401 Unauthorized\r\n%b\r\n\r\n" % challenge)
            elif request.startswith(b"GET / "):
                client.sendall(b"HTTP/1.0 200 OK\r\nContent-Type: text/html\r\n\r\n<h1>Camera</h1>")
            elif not request.startswith(b"GET /video"):
                client.sendall(b"HTTP/1.0 404 Not Found\r\n\r\n")
            else:
                self._stream(client)

    def _stream(self, client: socket.socket) -> None:
        client.sendall(_HEADER)
        due = time.perf_counter()
        while self._alive.is_set():
            if not self.stalled:
                jpeg = self.picture(next(self._numbers))
                client.sendall(_PART % (len(jpeg), jpeg))
            due = max(due + 1 / self.fps, time.perf_counter())
            time.sleep(max(0, due - time.perf_counter()))
