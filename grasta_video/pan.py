"""The paper's panning experiment, with zoom and roll: how well the background follows a camera."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from grasta_video.outputs import runner
from grasta_video.outputs.report import Report
from grasta_video.outputs.video.encoders import VideoFormat, choose_codec, open_encoder
from grasta_video.pipeline.result import BackgroundForm, Result, Sink
from grasta_video.separation.settings import Settings
from grasta_video.sources.base import Frame, Source
from grasta_video.sources.panned import PannedSource
from grasta_video.support.files import writing

CLIP_FILE, ERRORS_FILE = "panned.mp4", "pan.csv"
_LEFT_OF_JUMP = 0.1  # recovery is shedding 90% of the jump
_REFERENCE_FRAMES = 51


@dataclass(frozen=True)
class Pan:
    """One move of the camera. Errors are mean absolute grey levels.

    A smooth move has no jump to recover from, so both of its recoveries are None.
    """

    frame: int  # the first that has moved
    shift: int  # pixels to the right
    error_before: float
    error_after: float
    recovery_frames: int | None  # None if the next pan or the end came first
    # A separator that moves its model takes out most of the jump before the first frame is shown.
    # These two count from the whole jump: the error of the last background, in the new view.
    error_unmoved: float
    recovery_frames_from_unmoved: int | None
    error_mean: float  # over the frames until the next move
    error_worst: float


def recovery_frames(before: float, peak: float, errors: Sequence[float]) -> int | None:
    """The frames until the error has shed 90% of its jump from `before` to `peak`."""
    target = before + _LEFT_OF_JUMP * max(peak - before, 0)
    return next((count for count, error in enumerate(errors) if error <= target), None)


def pan(
    source: Source, output: Path, settings: Settings, options: runner.RunOptions, **camera: Any
) -> Report:
    """Run a `PannedSource(source, **camera)`. The report gains `pans`, each a `Pan`."""
    panned = PannedSource(source, **camera)
    if panned.count <= panned.period:
        panned.warnings.append(
            f"{source.info.name}: ends before the first pan; lower --period from {panned.period}"
        )

    def warn(message: str) -> None:
        if message not in panned.warnings:
            panned.warnings.append(message)

    video_format = VideoFormat(
        fps=panned.info.fps,
        codec=choose_codec(options.codec),
        pixel_aspect=panned.info.pixel_aspect,
        warn=warn,
    )
    meter = _ErrorMeter(panned, _empty_scene(source), output, video_format)
    files = [CLIP_FILE, ERRORS_FILE]
    return runner.run(panned, output, settings, options, extra=[meter], extra_files=files)


def _empty_scene(source: Source) -> np.ndarray:
    """The reference: the grey median of frames from all over the source, at its full width."""
    indices = np.unique(np.linspace(0, source.count - 1, _REFERENCE_FRAMES).round().astype(int))
    frames = np.array([_grey(image) for image in source.pick(indices.tolist())])
    frames.partition(len(frames) // 2, axis=0)
    return frames[len(frames) // 2].copy()


def _grey(image: np.ndarray) -> np.ndarray:
    return image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)


def _error(background: np.ndarray, truth: np.ndarray) -> float:
    return round(cv2.norm(background, truth, cv2.NORM_L1) / truth.size, 3)


class _ErrorMeter(Sink):
    """Writes the panned clip, and measures each frame's background against the empty scene."""

    def __init__(
        self, camera: PannedSource, scene: np.ndarray, folder: Path, video_format: VideoFormat
    ):
        self._camera, self._scene, self._table = camera, scene, folder / ERRORS_FILE
        self._clip = open_encoder(folder / CLIP_FILE, video_format)
        self._numbers: list[int] = []
        self._errors: list[float] = []
        self._unmoved: list[float] = []  # the same, for the background of the frame before
        self._last: np.ndarray | None = None

    def wants_background(self, frame: Frame) -> BackgroundForm:
        return BackgroundForm.IMAGE

    def write(self, result: Result) -> None:
        self._clip.write(result.frame.image, result.frame.time)
        background = _grey(result.parts.background)
        truth = self._camera.view(self._scene, len(self._errors))
        truth = cv2.resize(truth, background.shape[::-1], interpolation=cv2.INTER_AREA)
        self._numbers.append(result.frame.number)
        self._errors.append(_error(background, truth))
        self._unmoved.append(_error(background if self._last is None else self._last, truth))
        self._last = background

    def close(self) -> None:
        self._clip.close()
        camera = self._camera
        rows = [["frame", "x", "error", "zoom", "roll"]]
        for index, (number, error) in enumerate(zip(self._numbers, self._errors, strict=True)):
            left, zoom, roll = (f"{round(value, 4):g}" for value in camera.position(index))
            rows.append([str(number), left, f"{error:.3f}", zoom, roll])
        columns = 3 if (camera.zoom, camera.roll) == (1, 0) else 5
        text = "".join(",".join(row[:columns]) + "\n" for row in rows)
        with writing(self._table):
            self._table.write_text(text, encoding="ascii")

    def findings(self) -> dict[str, Any]:
        camera = self._camera
        starts = range(camera.period, len(self._errors), camera.period)
        path = {
            name: getattr(camera, name) for name in ("step", "period", "zoom", "roll", "smooth")
        }
        return {
            "camera": {"width": camera.info.width, **path},
            "pans": [asdict(self._pan_at(index)) for index in starts],
        }

    def _pan_at(self, index: int) -> Pan:
        camera, before, unmoved = self._camera, self._errors[index - 1], self._unmoved[index]
        errors = self._errors[index : index + camera.period]
        after_jump = [] if camera.smooth else errors
        moves = index // camera.period
        return Pan(
            frame=self._numbers[index],
            shift=round(camera.stop(moves).left - camera.stop(moves - 1).left),
            error_before=before,
            error_after=errors[0],
            recovery_frames=recovery_frames(before, errors[0], after_jump),
            error_unmoved=unmoved,
            recovery_frames_from_unmoved=recovery_frames(before, unmoved, after_jump),
            error_mean=round(sum(errors) / len(errors), 3),
            error_worst=max(errors),
        )
