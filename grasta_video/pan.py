"""The paper's panning experiment, with zoom and roll: how well the background follows a camera."""

from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

from grasta_video.outputs import runner
from grasta_video.outputs.report import Report
from grasta_video.outputs.video.encoders import Encoder, VideoFormat, choose_codec
from grasta_video.pipeline.result import BackgroundForm, Result, Sink
from grasta_video.separation.settings import Settings
from grasta_video.sources.base import Frame, Source, spread_over
from grasta_video.sources.files import open_source
from grasta_video.sources.panned import PannedSource
from grasta_video.sources.pixels import in_grey
from grasta_video.support.files import store

CLIP_FILE, ERRORS_FILE = "panned.mp4", "pan.csv"
_RECOVERED = 0.1  # the most misalignment that counts as none
_LIGHT_SPAN = 8  # light is what varies over more than the view's longer side divided by this
_REFERENCE_FRAMES = 51


class _Measure(NamedTuple):
    """A frame's background against the empty scene. Errors are mean absolute grey levels."""

    number: int
    error: float
    unmoved: float  # the error of the background of the frame before, in this view
    misalignment: float  # 0 until the first jump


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
    path: Path, output: Path, settings: Settings, options: runner.RunOptions, **camera: Any
) -> Report:
    """Run a `PannedSource(source, **camera)`. The report gains `pans`, one for each move."""
    source = open_source(path, options.start, options.end, settings.fps, options.header_time)
    panned = PannedSource(source, **camera)
    if panned.count <= panned.period:
        panned.warnings.append(
            f"{source.info.name}: ends before the first pan; lower --period from {panned.period}"
        )
    video_format = VideoFormat(
        fps=panned.info.fps,
        codec=choose_codec(options.codec),
        pixel_aspect=panned.info.pixel_aspect,
        warn=panned.warnings.append,
    )
    meter = _ErrorMeter(panned, _empty_scene(source), output, video_format)
    files = [CLIP_FILE, ERRORS_FILE]
    return runner.run(panned, output, settings, options, extra=[meter], extra_files=files)


def _empty_scene(source: Source) -> np.ndarray:
    """The reference: the grey median of frames from all over the source, at its full width."""
    frames = np.array(list(map(in_grey, source.pick(spread_over(source.count, _REFERENCE_FRAMES)))))
    frames.partition(len(frames) // 2, axis=0)
    return frames[len(frames) // 2].copy()


def _error(background: np.ndarray, truth: np.ndarray) -> float:
    return round(cv2.norm(background, truth, cv2.NORM_L1) / truth.size, 3)


class _ErrorMeter(Sink):
    """Writes the panned clip, and measures each frame's background against the empty scene."""

    def __init__(
        self, camera: PannedSource, scene: np.ndarray, folder: Path, video_format: VideoFormat
    ):
        self._camera, self._scene, self._table = camera, scene, folder / ERRORS_FILE
        self._clip = Encoder(folder / CLIP_FILE, video_format)
        self._measures: list[_Measure] = []
        self._last: np.ndarray | None = None

    def wants_background(self, frame: Frame) -> BackgroundForm:
        return BackgroundForm.IMAGE

    def write(self, result: Result) -> None:
        self._clip.write(result.frame.image, result.frame.time)
        background = in_grey(result.parts.background)
        index, size = len(self._measures), background.shape[::-1]
        old, truth = (
            cv2.resize(self._camera.view(self._scene, at), size, interpolation=cv2.INTER_AREA)
            for at in (max(index - self._camera.period, 0), index)
        )
        last, self._last = background if self._last is None else self._last, background
        errors = _error(background, truth), _error(last, truth)
        left = round(misalignment(background, old, truth), 3)
        self._measures.append(_Measure(result.frame.number, *errors, left))

    def close(self) -> None:
        self._clip.close()
        camera, rows = self._camera, [["frame", "x", "error", "zoom", "roll"]]
        for index, one in enumerate(self._measures):
            left, zoom, roll = (f"{round(value, 4):g}" for value in camera.position(index))
            rows.append([str(one.number), left, f"{one.error:.3f}", zoom, roll])
        columns = 3 if (camera.zoom, camera.roll) == (1, 0) else 5
        store(self._table, "".join(",".join(row[:columns]) + "\n" for row in rows).encode())

    def findings(self) -> dict[str, Any]:
        camera = self._camera
        path = {key: getattr(camera, key) for key in ("step", "period", "zoom", "roll", "smooth")}
        pans = map(self._pan_at, range(camera.period, len(self._measures), camera.period))
        return {"camera": {"width": camera.info.width, **path}, "pans": list(pans)}

    def _pan_at(self, index: int) -> dict[str, Any]:
        """A move, until the next. A smooth one makes no jump, and so needs no recovery."""
        camera, moves = self._camera, index // self._camera.period
        measures = self._measures[index : index + camera.period]
        errors = [one.error for one in measures]
        left = [] if camera.smooth else [one.misalignment for one in measures]
        recovery = next((count for count, share in enumerate(left) if share <= _RECOVERED), None)
        return {
            "frame": measures[0].number,  # the first that has moved
            "shift": round(camera.stop(moves).left - camera.stop(moves - 1).left),  # to the right
            "error_before": self._measures[index - 1].error,
            "error_after": errors[0],
            "recovery_frames": recovery,  # None if the next pan or the end came first
            "error_unmoved": measures[0].unmoved,
            "recovery_frames_from_unmoved": recovery,
            "error_mean": round(sum(errors) / len(errors), 3),
            "error_worst": max(errors),
            "misalignment": left,
        }
