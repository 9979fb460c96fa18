"""The paper's panning experiment, with zoom and roll: how well the background follows a camera."""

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
_RECOVERED = 0.1  # the most misalignment that counts as none
_LIGHT_SPAN = 8  # light is what varies over more than the view's longer side divided by this
_REFERENCE_FRAMES = 51


@dataclass(frozen=True)
class Pan:
    """One move of the camera. Errors are mean absolute grey levels.

    Recovery is judged by `misalignment`. A smooth move has neither, as it makes no jump.
    """

    frame: int  # the first that has moved
    shift: int  # pixels to the right
    error_before: float
    error_after: float
    recovery_frames: int | None  # None if the next pan or the end came first
    error_unmoved: float  # of the last background, in the new view
    recovery_frames_from_unmoved: int | None  # the same as `recovery_frames`
    error_mean: float  # over the frames until the next move
    error_worst: float
    misalignment: list[float]  # in each of those frames


def misalignment(background: np.ndarray, old: np.ndarray, new: np.ndarray) -> float:
    """How far the background's detail lies along the way from the new view's back to the old one's.

    It is 0 in place, 1 if left behind, and the old view's share in a double exposure. People, noise
    and light belong to neither view, so they count little.
    """
    way = _detail(old) - (arrived := _detail(new))
    return abs(float(np.vdot(_detail(background) - arrived, way) / (np.vdot(way, way) + 1e-6)))


def _detail(image: np.ndarray) -> np.ndarray:
    """Each pixel as a share of the brightness around it."""
    levels, side = image.astype(np.float32) + 1, max(image.shape) // _LIGHT_SPAN + 2
    return levels / cv2.blur(levels, (side, side))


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
        self._misalignments: list[float] = []  # likewise for each frame; 0 until the first jump
        self._last: np.ndarray | None = None

    def wants_background(self, frame: Frame) -> BackgroundForm:
        return BackgroundForm.IMAGE

    def write(self, result: Result) -> None:
        self._clip.write(result.frame.image, result.frame.time)
        background = _grey(result.parts.background)
        index, size = len(self._errors), background.shape[::-1]
        old, truth = (
            cv2.resize(self._camera.view(self._scene, at), size, interpolation=cv2.INTER_AREA)
            for at in (max(index - self._camera.period, 0), index)
        )
        self._misalignments.append(round(misalignment(background, old, truth), 3))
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
        camera = self._camera
        errors = self._errors[index : index + camera.period]
        left = [] if camera.smooth else self._misalignments[index : index + camera.period]
        recovery = next((count for count, share in enumerate(left) if share <= _RECOVERED), None)
        moves = index // camera.period
        return Pan(
            frame=self._numbers[index],
            shift=round(camera.stop(moves).left - camera.stop(moves - 1).left),
            error_before=self._errors[index - 1],
            error_after=errors[0],
            recovery_frames=recovery,
            error_unmoved=self._unmoved[index],
            recovery_frames_from_unmoved=recovery,
            error_mean=round(sum(errors) / len(errors), 3),
            error_worst=max(errors),
            misalignment=left,
        )
