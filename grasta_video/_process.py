"""Set-up for a process that is ours alone: the command line's, or a worker's."""

import os
import sys

# Seconds for which a thread may keep the GIL. At Python's 5 ms the decoder waits longer for the
# GIL after each frame than it took to decode it.
_SWITCH_INTERVAL = 0.0005


def set_up_process() -> None:
    """Call this before OpenCV is imported."""
    # The decoders' own messages name no file, and we report what they mean. Set these to see them.
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    os.environ.setdefault("OPENCV_LOG_LEVEL", "OFF")
    sys.setswitchinterval(_SWITCH_INTERVAL)
