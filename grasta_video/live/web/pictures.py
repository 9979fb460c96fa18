"""The live picture as JPEG. A viewer asks for each one, so a slow viewer simply gets fewer."""

import asyncio
import time

import cv2

from grasta_video.live.session import Session
from grasta_video.live.views import draw_view, fit

WIDEST, TALLEST = 1280, 960  # pixels; enough to draw regions on, at a few milliseconds a picture
NARROWEST = 640  # pixels; a smaller source is enlarged, so that its boxes and labels stay fine
INTERVAL_SECONDS = 1 / 12  # between two pictures, however many viewers there are
PATIENCE_SECONDS = 1.0  # after which a silent camera's last picture is sent again
_POLL_SECONDS = 0.01
_JPEG = (cv2.IMWRITE_JPEG_QUALITY, 80)


class Pictures:
    """Each picture is drawn once for all viewers, and only while somebody is looking."""

    def __init__(self, session: Session):
        self._session = session
        self.size = fit(session.feed.info, min(max(session.size[0], NARROWEST), WIDEST), TALLEST)
        self._lock = asyncio.Lock()
        self._result = session.shown
        self._jpegs: dict[str, bytes] = {}
        self._serial, self._taken = 0, -PATIENCE_SECONDS

    async def after(self, serial: int, view: str) -> tuple[int, bytes]:
        """The serial number and the JPEG of a recent picture other than number `serial`."""
        async with self._lock:
            if serial == self._serial or time.monotonic() > self._taken + PATIENCE_SECONDS:
                await self._take_next()
            if view not in self._jpegs:
                self._jpegs[view] = await asyncio.to_thread(self._encode, view)
            return self._serial, self._jpegs[view]

    async def _take_next(self) -> None:
        session = self._session
        await asyncio.sleep(self._taken + INTERVAL_SECONDS - time.monotonic())
        asked, before = time.monotonic(), session.shown
        session.recorder.wants_picture = True
        while session.shown is before and time.monotonic() < asked + PATIENCE_SECONDS:
            await asyncio.sleep(_POLL_SECONDS)
        self._result, self._jpegs = session.shown, {}
        self._serial += 1
        self._taken = max(asked, time.monotonic() - INTERVAL_SECONDS)

    def _encode(self, view: str) -> bytes:
        picture = draw_view(self._result, view, self._session.settings, self.size)
        return cv2.imencode(".jpg", picture, _JPEG)[1].tobytes()
