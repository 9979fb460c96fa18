"""The page's server, on a thread of its own."""

import asyncio
import logging
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Thread

from aiohttp import web
from aiohttp.typedefs import Handler

from grasta_video.errors import OutputError
from grasta_video.live.options import web_address
from grasta_video.live.session import Session
from grasta_video.live.web.guard import HEADERS, guard
from grasta_video.live.web.routes import Routes
from grasta_video.support.log import log

_REQUEST_BYTES = 16_384  # a polygon of a thousand corners
_IDLE_SECONDS = 30.0  # before an unused connection is closed
_LEAVING_SECONDS = 0.1  # that open requests get when the run ends

_server_log = logging.Logger(__name__)  # outside the tree: a request's line may hold the token
_server_log.addHandler(logging.NullHandler())


def listen(address: str) -> socket.socket:
    """The socket for `--web`, taken early, so that a port in use is refused before any work."""
    host, port = web_address(address)
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown host"
        raise OutputError(f"--web {address}: cannot listen: {cause}") from error


@contextmanager
def serving(listener: socket.socket, session: Session) -> Iterator[None]:
    """Serve a session's page until the block ends."""
    token = session.options.web_token
    application = web.Application(
        middlewares=[guard(token), _faults_logged], client_max_size=_REQUEST_BYTES
    )
    application.add_routes(Routes(session).table())
    application.on_response_prepare.append(_add_headers)
    runner = web.AppRunner(
        application,
        access_log=None,
        logger=_server_log,
        keepalive_timeout=_IDLE_SECONDS,
        shutdown_timeout=_LEAVING_SECONDS,
    )
    # Not Windows's default loop, which stops accepting for good once a client hangs up early.
    loop, leave = asyncio.SelectorEventLoop(), asyncio.Event()

    def run() -> None:
        with asyncio.Runner(loop_factory=lambda: loop) as tasks:
            tasks.run(runner.setup())
            tasks.run(web.SockSite(runner, listener).start())
            tasks.run(leave.wait())
            tasks.run(runner.cleanup())

    thread = Thread(target=run, name="web", daemon=True)
    thread.start()
    log.info("The page is at %s%s", _url(listener), "?token=..." if token else "")
    try:
        yield
    finally:
        loop.call_soon_threadsafe(leave.set)
        thread.join()


@web.middleware
async def _faults_logged(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except (web.HTTPException, ConnectionError):
        raise
    except Exception as error:
        log.warning("the page's %s failed: %r", request.path, error)
        raise


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"
