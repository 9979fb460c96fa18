"""Small footage whose answer is known, and ways to write it and read results back."""

import json
import struct
import subprocess
import zlib
from contextlib import suppress
from pathlib import Path

import cv2
import numpy as np
import pytest

WALKER_SIZE = (12, 20)  # width and height


def walker_box(number):
    """The walker's (x, y, width, height) in a frame, or None: it is in view in frames 21 to 40."""
    return (4 * (number - 21) + 4, 22, *WALKER_SIZE) if 21 <= number <= 40 else None


def walker_frames(count=60, size=(96, 64), seed=0):
    """A textured scene, which a red block crosses. It is brighter at its top left."""
    random = np.random.default_rng(seed)
    scene = cv2.resize(random.uniform(70, 130, (8, 12, 3)), size, interpolation=cv2.INTER_CUBIC)
    scene[: size[1] // 4, : size[0] // 4] += 80
    frames = []
    for number in range(1, count + 1):
        frame = (scene + random.normal(0, 1, scene.shape)).clip(0, 255).astype(np.uint8)
        if box := walker_box(number):
            x, y, width, height = box
            frame[y : y + height, x : x + width] = (20, 20, 250)
        frames.append(frame)
    return frames


def write_video(path, frames, fps=10, fourcc="FFV1"):
    """Write BGR frames of even size; FFV1 in .mkv or .avi is lossless. Returns the path."""
    path.parent.mkdir(parents=True, exist_ok=True)
    size = frames[0].shape[1::-1]
    writer = cv2.VideoWriter(str(path), cv2.CAP_FFMPEG, cv2.VideoWriter.fourcc(*fourcc), fps, size)
    assert writer.isOpened()
    for frame in frames:
        writer.write(frame)
    writer.release()
    return path


def write_images(folder, frames, name="in{:06d}.png", first=1):
    """Write a numbered picture for each frame. Returns the folder."""
    folder.mkdir(parents=True, exist_ok=True)
    for number, frame in enumerate(frames, first):
        path = folder / name.format(number)
        path.write_bytes(cv2.imencode(path.suffix.lower(), frame)[1].tobytes())
    return folder


def with_exif(path, image, *, orientation=1, taken=None):
    """Write a picture whose EXIF has an orientation, and perhaps the time at which it was taken."""
    exif = b"II*\0" + struct.pack("<IHHHII", 8, 2, 0x0112, 3, 1, orientation)
    exif += struct.pack("<HHIII", 0x8769, 4, 1, 38, 0)
    exif += struct.pack("<HHHIII", 1, 0x9003, 2, 20, 56, 0)
    exif += f"{taken:%Y:%m:%d %H:%M:%S}\0".encode() if taken else bytes(20)
    stored = cv2.imencode(path.suffix.lower(), image)[1].tobytes()
    if path.suffix.lower() == ".png":  # a chunk, after the header's
        at, check = 33, struct.pack(">I", zlib.crc32(b"eXIf" + exif))
        block = struct.pack(">I4s", len(exif), b"eXIf") + exif + check
    else:
        at, block = 2, struct.pack(">HH6s", 0xFFE1, len(exif) + 8, b"Exif") + exif
    path.write_bytes(stored[:at] + block + stored[at:])
    return path


def read_video(path):
    """Every frame of a video, as BGR, and each one's time in seconds."""
    if cv2.__version__ < "5":  # it stops after the first fragment of an MP4 that was never closed
        return _read_with_pyav(path)
    capture = cv2.VideoCapture(str(path), cv2.CAP_FFMPEG)
    frames, times = [], []
    while (frame := capture.read()[1]) is not None:
        frames.append(frame)
        times.append(capture.get(cv2.CAP_PROP_POS_MSEC) / 1000)
    capture.release()
    return frames, times


def _read_with_pyav(path):
    from grasta_video.support.pyav import av

    frames = []
    with suppress(av.FFmpegError), av.open(f"file:{Path(path).absolute()}") as container:
        for frame in container.decode(video=0):
            frames.append(frame)
    return [f.to_ndarray(format="bgr24") for f in frames], [f.time - frames[0].time for f in frames]


def read_report(folder):
    return json.loads((folder / "report.json").read_text())


def ffmpeg(*arguments):
    """Run ffmpeg, to make a file that OpenCV cannot. Skips the test where there is none."""
    program = pytest.importorskip("imageio_ffmpeg").get_ffmpeg_exe()
    subprocess.run([program, "-v", "error", "-nostdin", "-y", *map(str, arguments)], check=True)
