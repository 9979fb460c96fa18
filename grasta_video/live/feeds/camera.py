"""A webcam or a network camera as a feed, and the second stream that may be recorded beside it."""

import logging
import math
import time
from contextlib import ExitStack

from grasta_video.live.feeds.feed import Feed
from grasta_video.sources.camera.address import Address, Request
from grasta_video.sources.camera.frames import CameraDecoder, LiveFrame
from grasta_video.sources.camera.reader import CameraReader

BLACK_FRAMES = 25  # in a row, before a warning; a camera may open with a few
_BLACK_LUMA = 16

log = logging.getLogger("grasta_video")


class CameraFeed(Feed):
    """With `recorded`, the tapes keep all until a recorder says what it needs."""

    def __init__(
        self,
        address: Address,
        request: Request,
        kept: Address | None = None,
        *,
        recorded: bool = False,
    ):
        super().__init__(str(address))
        self.camera, self._request = CameraReader(address, request), request
        kept_request = Request(timeout=request.timeout, rtsp_transport=request.rtsp_transport)
        self.kept = CameraReader(kept, kept_request, optional=True) if kept else None
        self._readers = [self.camera, self.kept] if self.kept else [self.camera]
        for reader in self._readers if recorded else ():
            reader.tape.needed["copies"] = -math.inf
        self._decoder, self.warnings = CameraDecoder(self.camera), self.camera.warnings
        self._black = 0
        self._announced: tuple[int, ...] | None = None

    @property
    def trouble(self) -> str | None:
        """The camera's, once all that came before it has been taken."""
        taken = self._decoder.serial == self.camera.tape.count and not self._waiting
        return self.camera.trouble if taken else None

    @property
    def reconnects(self) -> int:
        return self.camera.reconnects

    @property
    def dropped(self) -> int:
        return super().dropped + self._decoder.dropped

    def stop(self) -> None:
        super().stop()
        for reader in self._readers:
            reader.stop()

    def stop_keeping(self) -> None:
        """Say that the camera has no packets to record, as OpenCV reads it."""
        del self.camera.tape.needed["copies"]
        if self.kept is not None:
            self.kept.stop()
            self.camera.warn("--record is left unused, as this camera's own packets cannot be read")

    def elapsed(self) -> float:
        return time.perf_counter() - self.camera.clock.origin if self.camera.tape.count else 0.0

    def _produce(self) -> None:
        with ExitStack() as stack:
            for reader in self._readers:
                stack.enter_context(reader)
            for frame in self._decoder.frames():
                if self._stop.is_set():
                    return
                self.fps, self.pixel_aspect = self.camera.fps, self._decoder.pixel_aspect
                self._inspect(frame)
                self._offer(frame)

    def _inspect(self, frame: LiveFrame) -> None:
        plane = frame.planes()[0]
        black = plane[::32, ::32].max() <= (_BLACK_LUMA if plane.ndim == 2 else 0)
        self._black = self._black + 1 if black else 0
        if self._black == BLACK_FRAMES:
            self.camera.warn("the picture is all black")
        if self.fps and plane.shape != self._announced:
            self._announced, (width, height) = plane.shape, frame.size
            log.info("%s: %d×%d at %.4g frames a second", self.name, width, height, self.fps)
            for name, given in (("width", width), ("height", height), ("fps", self.fps)):
                asked = getattr(self._request, name)
                if asked and abs(asked - given) >= 0.5:  # 29.97 is 30
                    self.camera.warn(
                        f"asked for --{name} {asked:g}, but the camera gives {given:.4g}"
                    )
