"""The window of a live run, and what its keys do."""

import logging
import time

import cv2
import numpy as np

from grasta_video.errors import OutputError
from grasta_video.live.session import Session
from grasta_video.live.views import Painter
from grasta_video.live.window import screen
from grasta_video.live.window.display import Window
from grasta_video.pipeline.result import Result

KEYS = "      ".join(
    [
        "Q: quit",
        "Space: pause",
        "R: retrain",
        "F: freeze or resume learning",
        "+ and -: sensitivity",
        "V: view",
        "S: snapshot",
    ]
)
SENSITIVITY_STEP = 1.2  # factor on the threshold for each key press: four presses halve it
NOTICE_SECONDS = 2.0  # for which the answer to a key stays on the screen
REDRAW_SECONDS = 1 / 60  # no screen shows more, however fast the camera
_ESCAPE = "\x1b"

log = logging.getLogger("grasta_video")


class Preview:
    """Shows a session in a window, and changes it by the keys that are pressed."""

    def __init__(self, session: Session):
        self._session = session
        # Qt mangles a title that is not ASCII, and OpenCV then cannot find its window again.
        title = f"grasta-video: {session.name}".encode("ascii", "replace").decode()
        self._window = Window(title)
        self._view = 0
        self._painter = Painter(session.size, session.feed.info.pixel_aspect)
        self._shown, self._settings = session.shown, session.settings
        self._screen: np.ndarray | None = None
        self._bars = ("", "", "")
        self._drawn = self._notice_until = 0.0
        self._notice = ""

    def update(self) -> bool:
        """Draw what is new, and act on a key. Returns False when the user quits."""
        self._session.recorder.wants_picture = True
        if time.perf_counter() - self._drawn >= REDRAW_SECONDS:
            self._draw()
        key = self._window.key()
        if key in ("q", _ESCAPE) or self._window.closed:
            return False
        if key is not None:
            self._press(key, self._shown)
        return True

    def close(self) -> None:
        """Close the window."""
        self._window.close()

    def _draw(self) -> None:
        session = self._session
        shown = self._shown if session.paused else session.shown
        if shown is not self._shown or session.settings is not self._settings:
            self._shown, self._settings, self._screen = shown, session.settings, None
        bars = self._status(), session.recorder.status, session.figures
        if self._screen is not None and bars == self._bars:
            return
        self._drawn, self._bars = time.perf_counter(), bars
        if self._screen is None:
            view = screen.VIEWS[self._view]
            self._screen = screen.draw_view(self._painter, shown, view, session.settings)
        screen.draw_bars(self._screen, *bars, KEYS, alert=bars[0] != session.routine_status)
        self._window.show(self._screen)

    def _status(self) -> str:
        if time.perf_counter() < self._notice_until:
            return self._notice
        if self._session.paused:
            return "Paused" if self._session.feed.can_wait else "Paused; the camera runs on"
        return self._session.status

    def _press(self, key: str, shown: Result) -> None:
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
                self._view, self._screen = (self._view + 1) % len(screen.VIEWS), None
            case "s":
                picture = cv2.hconcat(screen.pictures(shown, screen.VIEWS[self._view]))
                try:
                    self._say(f"Saved {session.folder.snapshot(picture)}")
                except OutputError as error:
                    self._say(str(error))

    def _say(self, text: str) -> None:
        log.info("%s", text)
        self._notice, self._notice_until = text, time.perf_counter() + NOTICE_SECONDS
