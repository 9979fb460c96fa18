"""A camera as a source."""

import os
import weakref
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from itertools import chain
from pathlib import Path

from grasta_video.sources.base import Frame, SinglePassSource, Source
from grasta_video.sources.camera.address import Address, Request
from grasta_video.sources.camera.frames import Arrivals, CameraDecoder
from grasta_video.sources.camera.gaps import Unwatched
from grasta_video.sources.camera.reader import CameraReader
from grasta_video.sources.files import open_source
from grasta_video.sources.time.span import Span
from grasta_video.support.ranges import DEFAULT_FPS

BLACK_FRAMES = 25  # in a row, before a warning; a camera may open with a few
_BLACK_LUMA = 16


def open_any(
    source: str | os.PathLike[str],
    start: str | int | None = None,
    end: str | int | None = None,
    fps: float | None = None,
    header_time: str = "utc",
) -> Source:
    """As `open_source`, which also takes a camera's URL."""
    if isinstance(source, str) and (address := Address.parse(source)).kind == "stream":
        return CameraSource(address, Request(fps=fps), Span.parse(start, end), paced=False)
    return open_source(source, start, end, fps, header_time)


class CameraSource(SinglePassSource):
    """Waits for the `first` frame and the rate. Frames count from 1.

    A lost camera is reopened, so only a recording on a server ends before the span does.
    """

    def __init__(self, address: Address, request: Request, span: Span, *, paced: bool):
        super().__init__(Path(address.name), str(address))
        camera = self.camera = CameraReader(address, request, paced=paced)
        self._span, decoder = span, CameraDecoder(camera, self._warn)
        weakref.finalize(self, camera.stop)  # in case it is never read
        camera.start()
        self._decoded = decoder.frames()
        self.first = next(filter(None, self._decoded))
        for received in camera.tape.read(0, wait=True):
            if camera.fps or received.header is None:
                break
        info = decoder.view.info(camera.fps or DEFAULT_FPS)
        self.info = replace(info, live=True, started=camera.tape.clock.at(0))
        for name in ("width", "height", "fps"):
            asked, given = getattr(request, name), getattr(self.info, name)
            if asked and abs(asked - given) >= 0.5:  # 29.97 is 30
                self._warn(f"asked for --{name} {asked:g}, but the camera gives {given:.4g}")

    def arrivals(self) -> Arrivals:
        """The frames at the sizes that they come in."""
        black = 0
        for frame in chain([self.first], self._decoded):
            black = black + 1 if frame and frame.planes()[0][::32, ::32].max() <= _BLACK_LUMA else 0
            if black == BLACK_FRAMES:
                self._warn("the picture is all black")
            yield frame

    def _read(self) -> Generator[Frame, None, None]:
        size, unwatched = self.first.size, Unwatched(self._name, self.camera.tape.clock)
        with closing(self):
            for frame in filter(None, self.arrivals()):
                if self._span.over(frame.number, frame.time):
                    return
                unwatched.note(frame.time)
                if frame.size != size:
                    self._warn(f"the frame size changes; all are scaled to {size[0]}×{size[1]}")
                if not self._span.not_begun(frame.number, frame.time):
                    yield frame.resized(size)

    def close(self) -> None:
        self.camera.stop()
