"""Loads or compiles the kernels that a command needs, before its first frame.

numba compiles on one core. So the work is cut into steps, and any process that needs them takes
those that no other has claimed. It then finds the rest in the cache. The workers of a pool share
the work in that way, and a process that has a second core starts a helper.
"""

import gc
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, nullcontext, suppress

import cv2

from grasta_video.events import detector
from grasta_video.separation import rehearsal
from grasta_video.separation.settings import Settings
from grasta_video.support.child import start_python
from grasta_video.support.files import claimed
from grasta_video.support.jit import cache_folder, kernels_ready, on_compile

# The longest come first, so that all processes end at about the same time.
STEPS: dict[str, Callable[[], object]] = {
    "train": rehearsal.train,
    "track": detector.compile_kernels,
    "score": rehearsal.score,
    "preset": lambda: rehearsal.separate("lobby"),
    "objects": rehearsal.mask_objects,
    "look": rehearsal.look,
    "background": rehearsal.draw_background,
    "foreground": rehearsal.draw_foreground,
    "camera": rehearsal.follow_camera,
    "learn": rehearsal.learn,
    "pixels": rehearsal.mask_pixels,
    "shade": rehearsal.shade,
    "separate": rehearsal.separate,
}
_done: set[str] = set()


def steps_for(settings: Settings, *, tracking: bool) -> list[str]:
    """The steps that a command needs. Only MOG2's interface asks for the shade."""
    needless = {"preset", "shade", "pixels" if settings.cleanup else "objects"}
    if settings.preset is not None:
        needless = STEPS.keys() - {"preset", "foreground", "track"}
    needless.update(() if tracking else ["track"])
    return [name for name in STEPS if name not in needless]


def compile_steps(
    names: Sequence[str], show: Callable[[list[bool]], object] = lambda ready: None
) -> float:
    """Take these `STEPS`, and return the seconds that compiling took, or 0 if all were cached.

    `show` is given `kernels_ready` before each function is compiled.
    """
    names = [name for name in names if name not in _done]
    started, compiled = time.perf_counter(), False
    with ExitStack() as stack:

        def compiling() -> None:
            nonlocal compiled
            if not compiled and len(names) > 1 and cv2.getNumThreads() > 1 and cache_folder():
                with suppress(OSError):
                    helper = start_python(
                        "-m", __name__, *names, env=dict(os.environ), stderr=subprocess.DEVNULL
                    )
                    stack.callback(stack.enter_context(helper).kill)
            compiled = True
            show(kernels_ready())

        with on_compile(compiling):
            for name in _take_unclaimed(names):
                STEPS[name]()
    _done.update(names)
    return time.perf_counter() - started if compiled else 0.0


def _take_unclaimed(names: Sequence[str]) -> list[str]:
    """Returns the steps that other processes were taking."""
    folder, left = cache_folder(), []
    for name in names:
        with claimed(folder / f"{name}.lock") if folder else nullcontext(True) as ours:
            if ours:
                STEPS[name]()
            else:
                left.append(name)
    return left


if __name__ == "__main__":
    gc.disable()  # nearly all that numba makes stays, so looking for garbage is wasted
    _take_unclaimed(sys.argv[1:])
