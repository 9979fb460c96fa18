"""OpenCV's window, and a check that one can open."""

import os
import re
import subprocess
import sys
from contextlib import suppress

import cv2
import numpy as np

from grasta_video.errors import OutputError

_TRIAL = "import cv2; cv2.namedWindow('trial')"
TRIAL_SECONDS = 20.0  # a display that takes longer than this does not answer


def toolkit() -> str:
    """What OpenCV makes its windows with, such as QT5; or nothing, if it is headless."""
    found = re.search(r"GUI: +(\S+)", cv2.getBuildInformation())
    return found[1] if found and found[1] != "NONE" else ""


def check_display() -> None:
    """Raise `OutputError` unless a window can open."""
    if not toolkit():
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


class Window:
    """Opens with the first picture. Only the main thread may use it; call `check_display` first."""

    def __init__(self, title: str):
        self._title = title
        self._shape: tuple[int, ...] | None = None
        self._seen = False

    def show(self, picture: np.ndarray) -> None:
        """Replace the picture. It is drawn by the next call of `key`."""
        if self._shape is None:
            cv2.namedWindow(self._title, cv2.WINDOW_NORMAL | cv2.WINDOW_GUI_NORMAL)
        cv2.imshow(self._title, picture)
        if picture.shape != self._shape:
            self._shape = picture.shape
            cv2.resizeWindow(self._title, picture.shape[1], picture.shape[0])

    def key(self) -> str | None:
        """Let the window work, and return the key that was pressed, in lower case."""
        code = cv2.waitKey(1)
        return chr(code).lower() if 0 < code < 128 else None

    @property
    def closed(self) -> bool:
        """Whether the user has closed the window."""
        try:
            visible = cv2.getWindowProperty(self._title, cv2.WND_PROP_VISIBLE) >= 1
        except cv2.error:  # Qt forgets its last window altogether
            visible = False
        self._seen = self._seen or visible  # some back ends never say that it is visible
        return self._seen and not visible

    def close(self) -> None:
        """Take the window off the screen."""
        if self._shape is not None:
            with suppress(cv2.error):
                cv2.destroyWindow(self._title)
                cv2.waitKey(1)
