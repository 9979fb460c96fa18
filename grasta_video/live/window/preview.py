"""The window of a live run, and what its keys do."""

import time
from contextlib import suppress
from datetime import datetime
from itertools import cycle
from pathlib import Path

import cv2
import numpy as np

from grasta_video.errors import OutputError
from grasta_video.live.session import Session
from grasta_video.live.views import VIEWS
from grasta_video.live.window import screen
from grasta_video.outputs.pictures.png import write_png
from grasta_video.sources.pixels import in_colour
from grasta_video.support.files import writing
from grasta_video.support.log import log

SENSITIVITY_STEP = 1.2  # factor on the threshold for each key press: four presses halve it
NOTICE_SECONDS = 2.0  # for which the answer to a key stays on the screen
REDRAW_SECONDS = 1 / 60  # no screen shows more, however fast the camera
_LAYOUTS = (("frame", "background", "foreground"), *((name,) for name in VIEWS))
_ESCAPE = "\x1b"


class Preview:
    """Shows a session in a window, and changes it by the keys that are pressed.

    Only the main thread may use it; call `check_display` first.
    """

    def __init__(self, session: Session):
        self._session = session
        # Qt mangles a title that is not ASCII, and OpenCV then cannot find its window again.
        self._title = f"grasta-video: {session.name}".encode("ascii", "replace").decode()
        self._views, self._shown, self._notice = cycle(_LAYOUTS), session.shown, ""
        self._state: object = None  # all that the screen was last drawn from
        self._drawn = self._notice_until = 0.0
        self._seen = False  # some back ends never say that the window is visible
        cv2.namedWindow(self._title, cv2.WINDOW_NORMAL | cv2.WINDOW_GUI_NORMAL)
        self._next_view()

    def update(self) -> bool:
        """Draw what is new, and act on a key. Returns False when the user quits."""
        session = self._session
        session.recorder.wants_picture = True
        self._shown = self._shown if session.paused else session.shown
        bar = self._status(), session.recorder.status, session.figures
        state = self._shown, session.settings, bar
        if state != self._state and time.perf_counter() - self._drawn >= REDRAW_SECONDS:
            self._state = state
            self._draw()
        key, visible = chr(code).lower() if 0 < (code := cv2.waitKey(1)) < 128 else "", False
        with suppress(cv2.error):  # Qt forgets its last window altogether
            visible = cv2.getWindowProperty(self._title, cv2.WND_PROP_VISIBLE) >= 1
        if key in ("q", _ESCAPE) or (self._seen and not visible):
            return False
        self._seen = visible
        self._press(key)
        return True

    def close(self) -> None:
        """Take the window off the screen."""
        with suppress(cv2.error):
            cv2.destroyWindow(self._title)
            cv2.waitKey(1)

    def _next_view(self) -> None:
        self._view = next(self._views)
        cv2.resizeWindow(self._title, *self._draw().shape[1::-1])

    def _draw(self) -> np.ndarray:
        self._drawn = time.perf_counter()
        picture = screen.draw(self._session, self._shown, self._view, self._status())
        cv2.imshow(self._title, picture)
        return picture

    def _status(self) -> str:
        if time.perf_counter() < self._notice_until:
            return self._notice
        if self._session.paused:
            return "Paused" if self._session.feed.can_wait else "Paused; the camera runs on"
        return self._session.status

    def _press(self, key: str) -> None:
        session = self._session
        match key:
            case " " | "p":
                session.paused = not session.paused
                self._say("Paused." if session.paused else "Playing.")
            case "r":
                session.paused = False
                session.retrain()
                self._notice_until = 0.0
            case "f" if session.settings.mode == "static":
                self._say("With --mode static the background is always frozen.")
            case "f":
                session.learning = not session.learning
                self._say("Learning resumed." if session.learning else "Learning frozen.")
            case "+" | "=" | "-" | "_":
                factor = 1 / SENSITIVITY_STEP if key in "+=" else SENSITIVITY_STEP
                threshold = np.clip(round(session.settings.threshold * factor, 1), 1, 255)
                session.change({"threshold": float(threshold)})
                self._say(
                    f"{'More' if factor < 1 else 'Less'} sensitive: --threshold {threshold:g}"
                )
            case "v":
                self._next_view()
            case "s":
                try:
                    self._say(f"Saved {self._snapshot()}")
                except OutputError as error:
                    self._say(str(error))

    def _snapshot(self) -> Path:
        """Store the view's pictures, at full size. No later run replaces or removes them."""
        name = datetime.now().strftime("%Y%m%d-%H%M%S-%f")[:-3]
        path = self._session.folder.path / "snapshots" / f"{name}.png"
        with writing(path):
            path.parent.mkdir(exist_ok=True)
        parts = self._shown.parts
        write_png(path, cv2.hconcat([in_colour(getattr(parts, one)) for one in self._view]))
        return path

    def _say(self, text: str) -> None:
        log.info("%s", text)
        self._notice, self._notice_until = text, time.perf_counter() + NOTICE_SECONDS
