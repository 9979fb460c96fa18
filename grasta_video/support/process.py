"""Set-up for a process that is ours alone: the command line's, or a worker's."""

import atexit
import codecs
import ctypes
import gc
import io
import os
import sys
from contextlib import suppress
from threading import RLock

from tqdm import tqdm

from grasta_video.support.ranges import MAX_PIXELS

# Seconds for which a thread may keep the GIL. At Python's 5 ms the decoder waits longer for the
# GIL after each frame than it took to decode it.
_SWITCH_INTERVAL = 0.0005
_MALLOC_OPTIONS = {  # for glibc's `mallopt`
    # M_ARENA_MAX. With a heap for each thread, what one has freed is of no use to the next.
    -8: 1,
    # M_MMAP_THRESHOLD and M_TRIM_THRESHOLD, in bytes. A frame's memory is kept for the next frame,
    # since getting new pages from the system takes as long as converting the frame does.
    -3: 32 << 20,
    -1: 64 << 20,
}
_PR_SET_THP_DISABLE = 41
_PLAIN_SIGNS = {"×": "x", "–": "-", "…": "...", "·": "-"}


def set_up_process() -> None:
    """Call this before OpenCV is imported."""
    # The decoders' own messages name no file, and we report what they mean. Set these to see them.
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    os.environ.setdefault("OPENCV_LOG_LEVEL", "OFF")
    # After loading and after each call, OpenBLAS would keep a core spinning for 0.1 s.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")  # the logarithm of so many cycles
    # OpenCV then refuses a picture by its header. A small file can unpack to gigabytes.
    os.environ.setdefault("OPENCV_IO_MAX_IMAGE_PIXELS", str(MAX_PIXELS))
    # Else Python's last collections go through all of numba's objects, for a fifth of a second.
    atexit.register(gc.freeze)
    sys.setswitchinterval(_SWITCH_INTERVAL)
    with suppress(AttributeError, OSError):  # not glibc
        if sys.platform == "linux":
            for option in _MALLOC_OPTIONS.items():
                ctypes.CDLL(None).mallopt(*option)
            # x264 and numpy ask for huge pages, which fill the holes that they leave in that heap.
            ctypes.CDLL(None).prctl(_PR_SET_THP_DISABLE, *map(ctypes.c_ulong, (1, 0, 0, 0)))
    # tqdm's own lock is a semaphore. From Python 3.14 that starts a process to track it, which
    # warns of a leak when we are killed.
    tqdm.set_lock(RLock())
    # On Windows, output to a file or a pipe is in a code page, which lacks most characters.
    codecs.register_error("grasta-spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="grasta-spell")


def return_free_memory() -> None:
    """Give the system the pages that lie free between others, as they do after training."""
    with suppress(AttributeError, OSError):  # not glibc
        if sys.platform == "linux":
            ctypes.CDLL(None).malloc_trim(0)


def _spell(error: UnicodeError) -> tuple[str, int]:
    """ASCII for what an encoding lacks: a like sign for one of ours, or else an escape."""
    assert isinstance(error, UnicodeEncodeError)
    text = error.object[error.start : error.end].translate(str.maketrans(_PLAIN_SIGNS))
    return text.encode("ascii", "backslashreplace").decode(), error.end
