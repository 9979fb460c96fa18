"""Video files, written through PyAV. Every frame keeps its own time.

A file is playable while it is being written, so a process that is killed loses only its last
second. An .mp4 or .mov is a row of fragments until it is closed, and an ordinary file after that.
"""

import math
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from pathlib import Path

import cv2
import numpy as np

from grasta_video.errors import OutputError
from grasta_video.outputs.video import matroska, repeats
from grasta_video.separation.result import Nv12
from grasta_video.support.log import log
from grasta_video.support.pyav import av
from grasta_video.support.ranges import DEFAULT_FPS

_TICKS, _FEWER_TICKS = 90_000, 60_000  # in a second; MPEG-4 part 2 has at most 65,535
# Seconds. MP4 counts a frame's duration in 31 bits, which hold 6.6 hours of H.264's ticks.
_LONGEST_STEP = 6 * 3600
_KEY_FRAME_SECONDS, _KEY_FRAME_BOUNDS = 10, (12, 250)  # a player decodes this far after a seek
_MOST_THREADS = 4  # for each video; each holds frames of its own
_LONGEST_RATE_DENOMINATOR = 1001  # as in 30000/1001
# Half a second of video, in microseconds, waits in memory.
FRAGMENTED = {"flush_packets": "1", "movflags": "hybrid_fragmented", "frag_duration": "500000"}

# What OpenCV's conversion to I420 gives. Untagged, players take large frames for BT.709.
_BT601 = {"colorspace": "smpte170m", "color_range": "tv"}
_BT709 = {"colorspace": "1", "color_primaries": "1", "color_trc": "1", "color_range": "tv"}
# The fastest preset, as the encoders would otherwise set the pace of a run. A fixed quantiser
# needs no look-ahead, which takes a third of the time, and holds no frame back.
_FASTEST = {"preset": "ultrafast", "qp": "23", "tune": "zerolatency"}
# Without the last, x264 gives other bytes from run to run on a processor with AVX-512.
_COMPACT = {"preset": "veryfast", "crf": "23", "x264-params": "cpu-independent=1"}
# A fixed quantiser, in FFmpeg's units of 1/118, spares the search for one in every slice.
_PRORES = {"profile": "4444", "vendor": "apl0", "flags": "+qscale", "global_quality": str(4 * 118)}
# Other encoders of H.264 share no measure of quality, so they are given a rate, in bits a pixel.
_OTHERS_BITS = 0.15
_TRIAL_SIZE = 640, 480  # hardware refuses frames that are very small

OutputContainer = av.container.OutputContainer


@dataclass(frozen=True, kw_only=True)
class VideoFormat:
    """How the videos of a run are written. `codec` is that of an .mp4: h264, mp4v, or an encoder.

    A `live` video is read while it grows. A `compact` H.264 video takes longer to write, and far
    less room. A frame is shown for a time within the bounds `frame_seconds`.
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
    warn: Callable[[str], None] = log.warning


def choose_codec(name: str) -> str:
    """The codec that the value of `--codec` stands for with this build of PyAV."""
    if name not in ("auto", "h264", "mp4v", "libx264"):
        return _tried(name)
    has_h264 = "libx264" in av.codecs_available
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
    context.pix_fmt, context.time_base = _pixels_for(context, "yuv420p"), Fraction(1, 25)
    try:
        context.open()
    except av.FFmpegError as error:
        raise OutputError(
            f"--codec {encoder} cannot open on this machine, which may lack its hardware or its"
            " driver; --codec h264 needs neither"
        ) from error
    return encoder


def _pixels_for(context: av.VideoCodecContext, given: str) -> str:
    """The format that is `given`, if the encoder takes it. PyAV converts to any other."""
    taken = [one.name for one in context.codec.video_formats or ()]
    return next((name for name in (given, "nv12") if name in taken), "yuv420p")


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
    in the place of any BGR image. The file is opened at the first, which gives its size. The last
    image may be given again, unchanged, which in H.264 costs next to nothing.
    """

    def __init__(self, path: Path, video_format: VideoFormat):
        self.path, self.pixel_aspect = path, video_format.pixel_aspect
        self._format, self._kind = video_format, path.suffix
        self._period = min(self._shown(1 / video_format.fps), _LONGEST_STEP)
        self._container: OutputContainer | None = None
        self._last_image: Callable[[], np.ndarray | None] = lambda: None
        self._whole = True  # PyAV crashes if it is given more after a failed header

    def write(self, image: np.ndarray, time: float) -> None:
        """Add a frame. `time` is in seconds from any origin, and increases."""
        if not self._whole:
            raise OutputError(f"{self.path}: cannot write: an earlier write to it failed")
        self._whole = False
        with storing(self.path):
            if self._container is None:
                self._container = self._open(self._frame(image))
                self._time, self._elapsed, self._tick = time, 0.0, 0  # the last frame's
            else:
                self._step_to(time)
            self._add(self._container, image)
        self._whole, self._last_image = True, weakref.ref(image)

    def close(self) -> None:
        """Finish the file. With no frame written, there is none."""
        container, self._container = self._container, None
        if container is not None:
            with storing(self.path):
                with container:
                    if self._whole:
                        self._store(container, self._stream.encode(None))
                if self._whole:
                    self._amend()

    def _shown(self, seconds: float) -> float:
        shortest, longest = self._format.frame_seconds
        return min(max(seconds, shortest), longest)

    def _amend(self) -> None:
        if self._kind == ".mkv":
            matroska.amend(self.path, self._ticks, self._shape)

    def _frame(self, image: np.ndarray) -> av.VideoFrame:
        if self._kind == ".mkv":
            return av.VideoFrame.from_ndarray(np.ascontiguousarray(image), "gray")
        if self._kind == ".mov":
            frame = av.VideoFrame.from_ndarray(image, "bgra").reformat(
                format="yuva444p10le", dst_colorspace="ITU709", dst_color_range="MPEG", threads=1
            )
            frame.color_primaries = frame.color_trc = 1  # ProRes states BT.709 in each frame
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

    def _codec(self, pixels: int) -> tuple[str, int, dict[str, str]]:
        """For frames of so many pixels: the encoder, its clock's ticks in a second, its options."""
        form, fps = self._format, 1 / self._period
        if self._kind == ".mkv":
            return "ffv1", matroska.ticks_for(fps), {}
        if self._kind == ".mov":  # editors want every frame to last the same number of ticks
            frames = Fraction(fps).limit_denominator(_LONGEST_RATE_DENOMINATOR).numerator
            spare = _FEWER_TICKS % frames if 0 < frames < _FEWER_TICKS else 0
            return "prores_ks", _FEWER_TICKS - spare, _BT709 | _PRORES
        if form.codec == "mp4v":
            return "mpeg4", _FEWER_TICKS, _BT601 | {"qmin": "3", "qmax": "3"}
        if form.codec == "h264":
            return "libx264", _TICKS, _BT601 | (_COMPACT if form.compact else _FASTEST)
        rate = round(_OTHERS_BITS * pixels * fps)
        return form.codec, _TICKS, _BT601 | {"bf": "0", "b": str(rate)}

    def _open(self, first: av.VideoFrame) -> OutputContainer:
        width, height = first.width, first.height
        encoder, self._ticks, options = self._codec(width * height)
        muxing, ticks, tags = FRAGMENTED, self._ticks, {}
        if self._kind == ".mkv":
            muxing, ticks, tags = matroska.MUXER_OPTIONS, matroska.MUXER_TICKS, matroska.TRACK_TAGS
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.path.touch()
        container = av.open(f"file:{self.path.absolute()}", "w", container_options=muxing)
        rate = Fraction(1 / self._period).limit_denominator(_LONGEST_STEP)
        stream = container.add_stream(encoder, rate, options, time_base=Fraction(1, ticks))
        assert isinstance(stream, av.VideoStream)
        stream.metadata.update(tags)
        context, (fewest, most) = stream.codec_context, _KEY_FRAME_BOUNDS
        context.width, context.height = width, height
        context.pix_fmt = _pixels_for(context, first.format.name)
        context.sample_aspect_ratio = self.pixel_aspect
        context.gop_size = min(max(round(_KEY_FRAME_SECONDS / self._period), fewest), most)
        context.thread_count = min(max(cv2.getNumThreads() // 2, 1), _MOST_THREADS)
        try:
            context.open()
        except av.FFmpegError as error:
            self.path.unlink()
            raise ValueError(f"{encoder} cannot encode {width}×{height}") from error
        self._stream, self._shape = stream, self.pixel_aspect * width / height
        self._may_repeat, self._since_key = repeats.can_repeat(context), -1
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

    def _add(self, container: OutputContainer, image: np.ndarray) -> None:
        """Encode an image, or repeat the last. x264 counts no repeats, so we place key frames."""
        context = self._stream.codec_context
        self._since_key = (self._since_key + 1) % context.gop_size
        if self._may_repeat and image is self._last_image() and self._since_key:
            packet = repeats.repeat(context, self._since_key)
            packet.stream, packet.time_base = self._stream, context.time_base
            packet.pts = packet.dts = self._tick
            return self._store(container, [packet])
        frame = self._frame(image)
        frame.pts = self._tick
        if self._may_repeat and not self._since_key:
            frame.pict_type = av.video.frame.PictureType.I
        packets = self._stream.encode(frame)
        self._may_repeat &= len(packets) == 1  # or it holds frames back, from the first on
        if self._may_repeat:
            repeats.renumber(packets[0], self._since_key)
        self._store(container, packets)

    def _store(self, container: OutputContainer, packets: list[av.Packet]) -> None:
        for packet in packets:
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
