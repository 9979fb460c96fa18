"""The output folder of a live run: `run`'s writers, with the videos in segments."""

from collections.abc import Callable, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from grasta_video.live.options import LiveOptions
from grasta_video.live.recording.segments import INDEX_FILE, Segments, later_segments
from grasta_video.sources.base import Frame, SourceInfo
from grasta_video.writers.base import Result, Writer, writing
from grasta_video.writers.encoders import choose_codec
from grasta_video.writers.folder import OutputFolder
from grasta_video.writers.outputs import Outputs
from grasta_video.writers.pictures import write_png
from grasta_video.writers.report import Report

# Frames that may wait for a writer: enough to ride out the start of a segment's encoder, and few
# enough, by their pixels, to be written within a second of Ctrl-C.
QUEUE_FRAMES, QUEUE_PIXELS = 12, 12_000_000


class Recorder(Writer):
    """Checks the folder when it is made, and changes it from `start` on.

    Results wait until `open`, which needs the camera's rate.
    """

    def __init__(
        self, path: Path, options: LiveOptions, inputs: Sequence[Path], extra: Sequence[Writer]
    ):
        self._options, self._extra = options, extra
        videos = [name for name in options.files if name.endswith((".mp4", ".mkv"))]
        self._later = [later_segments(name) for name in videos if "#" not in name]
        files = [*options.files, *self._later, *([INDEX_FILE] if self._later else [])]
        self._folder = OutputFolder(path, files, inputs=inputs, overwrite=options.overwrite)
        if videos:
            choose_codec(options.codec)
        self._early: list[Result] = []
        self._outputs: Outputs | None = None

    @property
    def opened(self) -> bool:
        """Whether `open` has been called."""
        return self._outputs is not None

    def start(self, report: Report, started: datetime) -> None:
        """Replace any earlier results with a first report."""
        self._report = report
        self._segments = Segments(self._folder.path, self._options.segment, started)
        self._folder.start(report)

    def open(self, info: SourceInfo, plate: Callable[[], np.ndarray]) -> None:
        """Start the writers."""
        self._report.source_fps = info.fps
        self._outputs = Outputs(
            self._folder.path,
            self._options,
            info,
            self._report,
            plate=plate,
            extra=self._extra,
            encoder=self._segments.open,
            queue_frames=min(QUEUE_FRAMES, 1 + QUEUE_PIXELS // (info.width * info.height)),
        )
        while self._early:
            self._outputs.write(self._early.pop(0))

    def wants_parts(self, frame: Frame) -> bool:
        return self._options.window or self._outputs is None or self._outputs.wants_parts(frame)

    def write(self, result: Result) -> None:
        if self._outputs is not None:
            self._outputs.write(result)
        elif self._options.save or self._extra:
            self._early.append(result)

    def lull(self) -> None:
        if self._outputs is not None:
            self._outputs.lull()

    def snapshot(self, picture: np.ndarray) -> Path:
        """Store a picture under the time of day. No later run replaces or removes it."""
        name = datetime.now().strftime("%Y%m%d-%H%M%S-%f")[:-3]
        path = self._folder.path / "snapshots" / f"{name}.png"
        with writing(path):
            path.parent.mkdir(exist_ok=True)
        write_png(path, picture)
        return path

    def close(self) -> None:
        if self._outputs is not None:
            self._outputs.close()

    def write_report(self) -> None:
        """Replace the first report with the last."""
        unused = set(self._later) - self._segments.rolled_over
        self._report.outputs = [name for name in self._report.outputs if name not in unused]
        self._folder.write_report(self._report)
