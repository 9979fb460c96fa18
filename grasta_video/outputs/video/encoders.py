"""Video files, written through PyAV. Every frame keeps its own time.

A file is playable while it is being written, so a process that is killed loses only its last
second. An .mp4 or .mov is a row of fragments until it is closed, and an ordinary file after that.
"""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from pathlib import Path

import cv2
import numpy as np

from grasta_video.errors import OutputError
from grasta_video.outputs.video import matroska
from grasta_video.separation.result import Nv12
from grasta_video.support.pyav import av
from grasta_video.support.ranges import DEFAULT_FPS

# Seconds. MP4 counts a frame's duration in 31 bits, which hold 6.6 hours of H.264's ticks.
_LONGEST_STEP = 6 * 3600
_KEY_FRAME_SECONDS, _KEY_FRAME_BOUNDS = 10, (12, 250)  # a player decodes this far after a seek
_MOST_THREADS = 4  # for each video; each holds frames of its own
_BT601, _LIMITED_RANGE = 6, 1  # FFmpeg's names for what OpenCV's conversion to I420 gives
_BT709 = 1  # its name for the matrix, primaries and transfer that editors expect of ProRes
_LONGEST_RATE_DENOMINATOR = 1001  # as in 30000/1001

# Half a second of video waits in memory, which one muxer counts in µs and the other in ms.
FRAGMENTED = {"flush_packets": "1", "movflags": "hybrid_fragmented", "frag_duration": "500000"}
_MATROSKA = {"flush_packets": "1", "cluster_time_limit": "500", **matroska.MUXER_OPTIONS}
_MUXERS = {
    ".mp4": ("mp4", FRAGMENTED),
    ".mov": ("mov", FRAGMENTED),
    ".mkv": ("matroska", _MATROSKA),
}

OutputContainer = av.container.OutputContainer


@dataclass(frozen=True)
class _Codec:
    encoder: str
    ticks: int  # in a second
    options: dict[str, str]
    pixels: str = "yuv420p"


_CODECS = {
    # The fastest preset, as the encoders would otherwise set the pace of a run. A fixed quantiser
    # needs no look-ahead, which takes a third of the time, and holds no frame back.
    "h264": _Codec("libx264", 90_000, {"preset": "ultrafast", "qp": "23"}),
    # MPEG-4 part 2 has at most 65,535 ticks a second.
    "mp4v": _Codec("mpeg4", 60_000, {"qmin": "3", "qmax": "3"}),
    ".mkv": _Codec("ffv1", matroska.MUXER_TICKS, {}, "gray"),
    # A fixed quantiser, in FFmpeg's units of 1/118, spares the search for one in every slice.
    ".mov": _Codec(
        "prores_ks",
        60_000,
        {"profile": "4444", "vendor": "apl0", "flags": "+qscale", "global_quality": str(4 * 118)},
        "yuva444p10le",
    ),
}
# Without the last, x264 gives other bytes from run to run on a processor with AVX-512.
_COMPACT = {"preset": "veryfast", "crf": "23", "x264-params": "cpu-independent=1"}
# Other encoders of H.264 share no measure of quality, so they are given a rate, in bits a pixel.
_OTHERS_BITS = 0.15
_TRIAL_SIZE = 640, 480  # hardware refuses frames that are very small


@dataclass(frozen=True, kw_only=True)
class VideoFormat:
    """How the videos of a run are written. `codec` is that of an .mp4: h264, mp4v, or an encoder.

    The encoder of a `live` video holds no frame back. A `compact` H.264 video takes longer to
    write, and far less room. A frame is shown for a time within the bounds `frame_seconds`.
    A camera's packets are stored as they are if their codec is among `copies`. `note_copy` is told
    the codec of each video that is copied.
    """

    fps: float
    codec: str
    pixel_aspect: Fraction = Fraction(1)
    live: bool = False
    compact: bool = False
    frame_seconds: tuple[float, float] = (0, math.inf)
    copies: tuple[str, ...] = ()
    note_copy: Callable[[str], None] = lambda codec: None
    warn: Callable[[str], None] = logging.getLogger("grasta_video").warning


def choose_codec(name: str) -> str:
    """The codec that the value of `--codec` stands for with this build of PyAV."""
    if name not in ("auto", "h264", "mp4v", "libx264"):
        return _tried(name)
    has_h264 = _CODECS["h264"].encoder in av.codecs_available
    if name == "h264" and not has_h264:
        raise OutputError(
            "--codec h264 needs a PyAV with libx264; its wheels have it:"
            " pip install --force-reinstall --only-binary av av"
        )
    return "h264" if has_h264 and name != "mp4v" else "mp4v"


@cache
def _tried(encoder: str) -> str:
    """PyAV has encoders for hardware that the machine may lack."""
    context = av.CodecContext.create(encoder, "w")
    assert isinstance(context, av.VideoCodecContext)
    context.width, context.height = _TRIAL_SIZE
    context.pix_fmt, context.time_base = _other_h264(encoder).pixels, Fraction(1, 25)
    try:
        context.open()
    except av.FFmpegError as error:
        raise OutputError(
            f"--codec {encoder} cannot open on this machine, which may lack its hardware or its"
            " driver; --codec h264 needs neither"
        ) from error
    return encoder


def _other_h264(encoder: str) -> _Codec:
    takes_nv12 = any(one.name == "nv12" for one in av.Codec(encoder, "w").video_formats or ())
    return _Codec(encoder, _CODECS["h264"].ticks, {"bf": "0"}, "nv12" if takes_nv12 else "yuv420p")


@contextmanager
def storing(path: Path) -> Iterator[None]:
    """Turn the system's or PyAV's refusal to write a video into an OutputError."""
    try:
        yield
    except (OSError, ValueError, av.FFmpegError) as error:
        raise OutputError(f"{path}: cannot write: {getattr(error, 'strerror', error)}") from error


class Encoder:
    """An .mp4, a lossless grey .mkv, or a .mov in ProRes 4444 with alpha.

    Its images are uint8 and of one shape: BGR or grey, or for a .mov BGRA. An .mp4 takes an `Nv12`
    in the place of any BGR image. The file is opened at the first, which gives its size.
    """

    def __init__(self, path: Path, video_format: VideoFormat):
        self.path, self.pixel_aspect = path, video_format.pixel_aspect
        self._format, self._kind = video_format, path.suffix
        known = _CODECS.get(self._kind) or _CODECS.get(video_format.codec)
        self._codec = known or _other_h264(video_format.codec)
        self._period = min(self._shown(1 / video_format.fps), _LONGEST_STEP)
        self._ticks = self._clock_ticks()
        self._reformatter = av.video.reformatter.VideoReformatter()
        self._container: OutputContainer | None = None
        self._time, self._elapsed, self._tick = 0.0, 0.0, -1  # the last frame's, and its place
        self._whole = True  # PyAV crashes if it is given more after a failed header

    def write(self, image: np.ndarray, time: float) -> None:
        """Add a frame. `time` is in seconds from any origin, and increases."""
        if not self._whole:
            raise OutputError(f"{self.path}: cannot write: an earlier write to it failed")
        frame, self._whole = self._frame(image), False
        with storing(self.path):
            if self._container is None:
                self._container = self._open(frame.width, frame.height, frame.format.name)
                self._time, self._elapsed, self._tick = time, 0.0, 0
            else:
                self._step_to(time)
            frame.pts = self._tick
            self._store(self._container, frame)
        self._whole = True

    def close(self) -> None:
        """Finish the file. With no frame written, there is none."""
        container, self._container = self._container, None
        if container is not None:
            with storing(self.path):
                with container:
                    if self._whole:
                        self._store(container, None)
                if self._whole:
                    self._amend()

    def _shown(self, seconds: float) -> float:
        shortest, longest = self._format.frame_seconds
        return min(max(seconds, shortest), longest)

    def _clock_ticks(self) -> int:
        """The ticks in a second of the file's clock."""
        ticks = self._codec.ticks
        if self._kind == ".mkv":
            return matroska.ticks_for(1 / self._period)
        if self._kind == ".mov":  # editors want every frame to last the same number of them
            frames = Fraction(1 / self._period).limit_denominator(_LONGEST_RATE_DENOMINATOR)
            return ticks - ticks % frames.numerator if 0 < frames.numerator < ticks else ticks
        return ticks

    def _amend(self) -> None:
        if self._kind == ".mkv":
            matroska.amend(self.path, self._ticks, self._shape)

    def _frame(self, image: np.ndarray) -> av.VideoFrame:
        if self._kind == ".mkv":
            return av.VideoFrame.from_ndarray(np.ascontiguousarray(image), "gray")
        if self._kind == ".mov":
            frame = self._reformatter.reformat(
                av.VideoFrame.from_ndarray(image, "bgra"),
                format=self._codec.pixels,
                dst_colorspace=av.video.reformatter.Colorspace.ITU709,
                dst_color_range=_LIMITED_RANGE,
                threads=1,
            )
            frame.color_primaries = frame.color_trc = _BT709  # ProRes states them in each frame
            return frame
        if isinstance(image, Nv12):
            return av.VideoFrame.from_numpy_buffer(image, "nv12")
        height, width = image.shape[:2]
        if width % 2 or height % 2:
            self._format.warn(
                "videos need even sides, so the last row or column of an odd one is repeated"
            )
            image = cv2.copyMakeBorder(image, 0, height % 2, 0, width % 2, cv2.BORDER_REPLICATE)
        return av.VideoFrame.from_numpy_buffer(_i420(image), "yuv420p")

    def _open(self, width: int, height: int, pixels: str) -> OutputContainer:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.path.touch()
        muxer, options = _MUXERS[self._kind]
        container = av.open(f"file:{self.path.absolute()}", "w", muxer, container_options=options)
        fewest, most = _KEY_FRAME_BOUNDS
        stream = container.add_stream(
            self._codec.encoder,
            Fraction(1 / self._period).limit_denominator(_LONGEST_STEP),
            dict(self._codec.options),
            time_base=Fraction(1, self._codec.ticks if self._kind == ".mkv" else self._ticks),
        )
        assert isinstance(stream, av.VideoStream)
        context = stream.codec_context
        context.width, context.height = width, height
        # x264 works in NV12. PyAV converts any frame that is not in the format that is set here.
        context.pix_fmt = pixels if self._codec is _CODECS["h264"] else self._codec.pixels
        context.sample_aspect_ratio = self.pixel_aspect
        context.gop_size = min(max(round(_KEY_FRAME_SECONDS / self._period), fewest), most)
        context.thread_count = min(max(cv2.getNumThreads() // 2, 1), _MOST_THREADS)
        if self._codec is _CODECS["h264"]:
            context.options = {**_COMPACT} if self._format.compact else context.options
            if self._format.live:
                context.options["tune"] = "zerolatency"
        elif self._codec not in _CODECS.values():
            context.bit_rate = round(_OTHERS_BITS * width * height / self._period)
        if self._kind == ".mp4":  # untagged, players take large frames for BT.709
            context.colorspace, context.color_range = _BT601, _LIMITED_RANGE
        elif self._kind == ".mov":
            context.colorspace = context.color_primaries = context.color_trc = _BT709
            context.color_range = _LIMITED_RANGE
        else:
            stream.metadata.update(matroska.TRACK_TAGS)
        try:
            context.open()
        except av.FFmpegError as error:
            self.path.unlink()
            raise OutputError(
                f"{self.path}: cannot write: {self._codec.encoder} cannot encode {width}×{height}"
            ) from error
        self._stream, self._shape = stream, self.pixel_aspect * width / height
        container.start_encoding()
        self._amend()  # now too, for a process that is killed
        return container

    def _step_to(self, time: float) -> None:
        """Find the next frame's place on the file's clock, on which no two may share a tick."""
        step, self._time = self._shown(time - self._time), time
        if step > _LONGEST_STEP:
            self._format.warn(f"pauses are shortened to {_LONGEST_STEP // 3600} hours in videos")
        self._elapsed += min(step, _LONGEST_STEP)
        self._tick = max(round(self._elapsed * self._ticks), self._tick + 1)

    def _store(self, container: OutputContainer, frame: av.VideoFrame | None) -> None:
        """Encode a frame, or with None whatever the encoder still holds."""
        for packet in self._stream.encode(frame):
            # Only the last frame keeps this duration; the others last until the next.
            packet.duration = max(round(self._period * self._ticks), 1)
            container.mux(packet)


def open_time_lapse(path: Path, video_format: VideoFormat) -> Encoder:
    """An encoder whose frames follow each other at an ordinary rate, not at their times."""
    return Encoder(path, replace(video_format, frame_seconds=(1 / DEFAULT_FPS,) * 2))


def _i420(image: np.ndarray) -> np.ndarray:
    """A BGR or grey image of even sides as the planes Y, U and V, one below the other."""
    if image.ndim == 3:
        return cv2.cvtColor(image, cv2.COLOR_BGR2YUV_I420)
    planes = np.full((len(image) * 3 // 2, image.shape[1]), 128, np.uint8)
    cv2.convertScaleAbs(image, planes[: len(image)], 219 / 255, 16)  # luma runs from 16 to 235
    return planes
