"""A check that OpenCV can open a window."""

import os
import re
import subprocess
import sys
from contextlib import suppress

import cv2

from grasta_video.errors import OutputError

_TRIAL = "import cv2; cv2.namedWindow('trial')"
TRIAL_SECONDS = 20.0  # a display that takes longer than this does not answer


def check_display() -> None:
    """Raise `OutputError` unless a window can open."""
    if re.search(r"GUI: +NONE", cv2.getBuildInformation()):
        raise OutputError(
            "this OpenCV is headless and has no windows; add --no-window, or"
            " `pip uninstall opencv-python-headless; pip install --force-reinstall opencv-python`"
        )
    if sys.platform in ("win32", "darwin"):
        return
    display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if not display:
        raise OutputError("there is no display; add --no-window, or log in with `ssh -X`")
    # Qt aborts the process that fails to reach its display, so another one tries first.
    with suppress(subprocess.TimeoutExpired):
        trial = [sys.executable, "-P", "-c", _TRIAL]
        if subprocess.run(trial, capture_output=True, timeout=TRIAL_SECONDS).returncode == 0:
            return
    raise OutputError(
        f"cannot open a window on display {display}; add --no-window, or check DISPLAY and that"
        " libxcb, libSM and libICE are installed"
    )
