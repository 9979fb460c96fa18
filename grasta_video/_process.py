"""Set-up for a process that is ours alone: the command line's, or a worker's."""

import atexit
import gc
import os
import sys

from grasta_video.separation.limits import MAX_PIXELS

# Seconds for which a thread may keep the GIL. At Python's 5 ms the decoder waits longer for the
# GIL after each frame than it took to decode it.
_SWITCH_INTERVAL = 0.0005


def set_up_process() -> None:
    """Call this before OpenCV is imported."""
    # The decoders' own messages name no file, and we report what they mean. Set these to see them.
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    os.environ.setdefault("OPENCV_LOG_LEVEL", "OFF")
    # OpenCV then refuses a picture by its header. A small file can unpack to gigabytes.
    os.environ.setdefault("OPENCV_IO_MAX_IMAGE_PIXELS", str(MAX_PIXELS))
    # Else Python's last collections go through all of numba's objects, for a fifth of a second.
    atexit.register(gc.freeze)
    sys.setswitchinterval(_SWITCH_INTERVAL)
