"""A camera's URL as a plain source, for a program that reads it at its own pace."""

import os
import time
import weakref
from collections import deque
from collections.abc import Generator, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import chain, islice
from pathlib import Path

import numpy as np

from grasta_video.sources.base import Frame, Source, SourceInfo
from grasta_video.sources.camera.address import Address, Request
from grasta_video.sources.camera.frames import CameraDecoder
from grasta_video.sources.camera.gaps import Unwatched
from grasta_video.sources.camera.reader import CameraReader
from grasta_video.sources.files import open_source
from grasta_video.sources.time.span import Span
from grasta_video.support.ranges import DEFAULT_FPS


def open_any(
    source: str | os.PathLike[str],
    start: str | int | None = None,
    end: str | int | None = None,
    fps: float | None = None,
    header_time: str = "utc",
) -> Source:
    """As `open_source`, which also takes a camera's URL."""
    if isinstance(source, str) and (address := Address.parse(source)).kind == "stream":
        return CameraSource(address, Span.parse(start, end), fps)
    return open_source(source, start, end, fps, header_time)


class CameraSource(Source):
    """Frames count from 1, and keep the first one's size. `pick` keeps what it reads.

    A lost camera is reopened, so only a recording on a server ends before the span does.
    """

    def __init__(self, address: Address, span: Span, fps: float | None):
        super().__init__()
        self._name, self.path, self.count, self._span = str(address), Path(address.name), 0, span
        camera = self._camera = CameraReader(address, Request(fps=fps), paced=False)
        self.warnings, decoder = camera.warnings, CameraDecoder(camera)
        weakref.finalize(self, camera.stop)  # in case it is never read
        camera.__enter__()
        self._decoded = decoder.frames()
        self._kept = deque(islice(self._decoded, 1))
        while camera.fps is None and (frame := next(self._decoded, None)):
            self._kept.append(frame)
        started = datetime.fromtimestamp(time.time() - time.perf_counter() + camera.clock.origin)
        self.info = SourceInfo(
            name=self._name,
            width=self._kept[0].size[0],
            height=self._kept[0].size[1],
            fps=camera.fps or DEFAULT_FPS,
            pixel_aspect=decoder.pixel_aspect,
            live=True,
            started=started.astimezone(),
        )

    def frames(self) -> Generator[Frame, None, None]:
        size, unwatched = (self.info.width, self.info.height), Unwatched(self.info)
        kept = (self._kept.popleft() for _ in range(len(self._kept)))
        try:
            for frame in chain(kept, self._decoded):
                if self._span.over(frame.number, frame.time):
                    return
                unwatched.note(frame.time)
                if frame.size != size:
                    self._warn(f"the frame size changes; all are scaled to {size[0]}×{size[1]}")
                if not self._span.not_begun(frame.number, frame.time):
                    yield frame.resized(size)
        finally:
            self.close()

    def close(self) -> None:
        self._camera.stop()

    def pick(self, indices: Sequence[int]) -> Generator[np.ndarray, None, None]:
        for index in indices:
            self._kept.extend(islice(self._decoded, max(index + 1 - len(self._kept), 0)))
            if index < len(self._kept):
                yield replace(self._kept[index]).resized((self.info.width, self.info.height)).image
