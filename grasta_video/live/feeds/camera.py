"""A webcam or a network camera as a feed."""

import logging
from collections.abc import Generator

from grasta_video.live.feeds.feed import Feed
from grasta_video.sources.camera.address import Address, Request
from grasta_video.sources.camera.frames import LiveFrame
from grasta_video.sources.camera.source import CameraSource
from grasta_video.sources.time.span import Span

BLACK_FRAMES = 25  # in a row, before a warning; a camera may open with a few
_BLACK_LUMA = 16

log = logging.getLogger("grasta_video")


class CameraFeed(Feed):
    """Opens the camera, and waits for its first frame."""

    source: CameraSource

    def __init__(self, address: Address, request: Request):
        source = CameraSource(address, request, Span(), paced=True)
        super().__init__(source, source.first, source.camera.tape)
        self._camera, info = source.camera, source.info
        log.info("%s: %d×%d at %.4g frames a second", info.name, info.width, info.height, info.fps)
        for name in ("width", "height", "fps"):
            asked, given = getattr(request, name), getattr(info, name)
            if asked and abs(asked - given) >= 0.5:  # 29.97 is 30
                self._camera.warn(f"asked for --{name} {asked:g}, but the camera gives {given:.4g}")

    def close(self) -> None:
        self.source.close()

    def _arrivals(self) -> Generator[LiveFrame | None, None, None]:
        black = 0
        for frame in self.source.arrivals():
            black = black + 1 if frame and frame.planes()[0][::32, ::32].max() <= _BLACK_LUMA else 0
            if black == BLACK_FRAMES:
                self._camera.warn("the picture is all black")
            yield frame
