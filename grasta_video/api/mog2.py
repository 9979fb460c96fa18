"""`createBackgroundSubtractorGRASTA`: OpenCV's MOG2 interface on a `BackgroundSubtractor`.

Names, defaults and the order of arguments are OpenCV's. docs/mog2.md says what differs.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import cv2
import numpy as np

from grasta_video.api.subtractor import BackgroundSubtractor
from grasta_video.errors import InputError
from grasta_video.separation.robust.separator import RobustSeparator
from grasta_video.separation.settings import Settings
from grasta_video.sources.depth import Levels
from grasta_video.support.ranges import MOG2_PARAMETER

_HISTORY, _VAR_THRESHOLD = 500, 16.0  # MOG2's defaults, which stand for ours
# `threshold` follows these powers of `varThreshold`, below the default and above it. Programs raise
# it to be rid of specks, which we do not mark, and by its units they would then lose people.
_POWER_BELOW, _POWER_ABOVE = 0.25, 0.08
_LEAST_THRESHOLD = 1.0  # grey levels
_SAMPLE_STEP = 8  # pixels between those that are checked against the range of the first frame


def createBackgroundSubtractorGRASTA(
    history: int = _HISTORY, varThreshold: float = _VAR_THRESHOLD, detectShadows: bool = True
) -> "BackgroundSubtractorGRASTA":
    """What `cv2.createBackgroundSubtractorMOG2` gives, with GRASTA inside.

    A longer `history` keeps marking for longer what has stopped, and a higher `varThreshold` marks
    less. With `detectShadows`, shadows are 127 in the mask.
    """
    return BackgroundSubtractorGRASTA(history, varThreshold, detectShadows)


class _TunableSubtractor(BackgroundSubtractor):
    """A subtractor whose `hold` can change between frames too."""

    def tune(self, threshold: float, hold: float) -> None:
        if (threshold, hold) != (self.threshold, self._settings.hold):
            self._settings = replace(self._settings, threshold=threshold, hold=hold)

    def shade(self, mask: np.ndarray, value: int) -> None:
        """Set the last frame's shadows to `value` in its mask, where no object is."""
        if isinstance(self._separator, RobustSeparator):
            _, shadows = cv2.threshold(self._separator.shadows(), 0, value, cv2.THRESH_BINARY)
            cv2.max(mask, shadows, mask)


def _parameter(name: str, default: float) -> tuple[Callable[..., Any], Callable[..., None]]:
    """The getter and the setter of one of MOG2's parameters, which has the type of its default."""

    def getter(self: "BackgroundSubtractorGRASTA") -> Any:
        return self._values.get(name, default)

    def setter(self: "BackgroundSubtractorGRASTA", value: Any) -> None:
        number = int(value) if isinstance(value, bool | np.bool_) else value
        self._values[name] = type(default)(MOG2_PARAMETER.checked(name, number))

    return getter, setter


class BackgroundSubtractorGRASTA:
    """Has the methods of `cv2.BackgroundSubtractorMOG2`. One thread at a time may use it."""

    getHistory, setHistory = _parameter("history", _HISTORY)
    getVarThreshold, setVarThreshold = _parameter("varThreshold", _VAR_THRESHOLD)
    getDetectShadows, setDetectShadows = _parameter("detectShadows", True)
    getShadowValue, setShadowValue = _parameter("shadowValue", 127)
    # These describe a mixture of Gaussians. They are kept for their getters, and have no effect.
    getBackgroundRatio, setBackgroundRatio = _parameter("backgroundRatio", 0.9)
    getComplexityReductionThreshold, setComplexityReductionThreshold = _parameter("ct", 0.05)
    getNMixtures, setNMixtures = _parameter("nmixtures", 5)
    getShadowThreshold, setShadowThreshold = _parameter("shadowThreshold", 0.5)
    getVarInit, setVarInit = _parameter("varInit", 15.0)
    getVarMax, setVarMax = _parameter("varMax", 75.0)
    getVarMin, setVarMin = _parameter("varMin", 4.0)
    getVarThresholdGen, setVarThresholdGen = _parameter("varThresholdGen", 9.0)

    def __init__(self, history: int, varThreshold: float, detectShadows: bool):
        self._values: dict[str, Any] = {}  # those that have been set
        self.setHistory(history)
        self.setVarThreshold(varThreshold)
        self.setDetectShadows(detectShadows)
        for name in ("history", "varThreshold"):
            if self._values[name] <= 0:
                del self._values[name]
        self._subtractor = _TunableSubtractor()
        self.clear()

    def clear(self) -> None:
        """Forget the scene, and keep the parameters."""
        self._subtractor.reset()
        self._kind: tuple[tuple[int, ...], np.dtype] | None = None  # of the frames so far
        self._levels: Levels | None = None

    def empty(self) -> bool:
        """False, as for MOG2."""
        return False

    def getDefaultName(self) -> str:
        """The algorithm's name."""
        return "BackgroundSubtractor_GRASTA"

    def apply(self, image: Any, *arguments: Any, **named: Any) -> Any:
        """The frame's mask: 255 on objects, the shadow value on shadows, and 0 elsewhere.

        Both of MOG2's forms are taken: `apply(image, fgmask, learningRate)` and
        `apply(image, knownForegroundMask, fgmask, learningRate)`.
        """
        longer = len(arguments) > 2 or "knownForegroundMask" in named
        longer |= len(arguments) == 1 and "fgmask" in named
        longer |= len(arguments) == 2 and (_is_picture(arguments[1]) or "learningRate" in named)
        return self._apply(image, *(arguments if longer else (None, *arguments)), **named)

    def getBackgroundImage(self, backgroundImage: Any = None) -> Any:
        """The last frame's background, in its type. A buffer of that shape and type is filled."""
        if self._kind is None:
            return None
        picture, dtype = self._subtractor.getBackgroundImage(), self._kind[1]
        if self._levels is not None:
            picture = picture / self._levels.gain + self._levels.black
            if dtype.kind != "f":
                picture = picture.round().clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
        return _delivered(picture.astype(dtype, copy=False), backgroundImage)

    def _apply(
        self,
        image: Any,
        knownForegroundMask: Any = None,
        fgmask: Any = None,
        learningRate: float | None = None,
    ) -> Any:
        if image is None:  # what `read` gives after the last frame
            return None
        frame = _as_array(image, "a frame")
        rate = -1 if learningRate is None else learningRate
        known = None if knownForegroundMask is None else _known(knownForegroundMask, frame)
        if rate >= 1 or (frame.shape, frame.dtype) != self._kind or self._outgrown(frame):
            self.clear()
        picture = self._in_8_bits(frame)
        if known is not None and self._kind is not None:
            picture = self._subtractor.prepare(picture).copy()
            picture[known] = self._subtractor.getBackgroundImage()[known]
        self._tune(1 / rate if 0 < rate < 1 else self.getHistory())
        mask = self._subtractor.apply(picture, None, 0 if rate == 0 else -1)
        self._kind = frame.shape, frame.dtype
        if self.getDetectShadows() and (value := self.getShadowValue() % 256):
            self._subtractor.shade(mask, value)
        if known is not None:
            mask[known] = 255
        if isinstance(image, cv2.UMat) and not isinstance(fgmask, cv2.UMat):
            fgmask = cv2.UMat()
        return _delivered(mask, fgmask)

    def _tune(self, history: float) -> None:
        ratio = max(self.getVarThreshold(), 0) / _VAR_THRESHOLD
        factor = ratio ** (_POWER_BELOW if ratio < 1 else _POWER_ABOVE)
        threshold = min(max(Settings.threshold * factor, _LEAST_THRESHOLD), 255)
        self._subtractor.tune(threshold, Settings.hold * max(history, 1) / _HISTORY)

    def _in_8_bits(self, frame: np.ndarray) -> np.ndarray:
        """Values of 0 to 255 stay as they are. Any other range is mapped, by the first frame."""
        if frame.dtype == np.uint8:
            return frame
        if self._levels is None:
            if not frame.any():  # black says nothing of the range
                return np.zeros(frame.shape, np.uint8)
            as_they_are = frame.min() >= 0 and 2 <= frame.max() <= 255
            found = Levels(0, 1) if as_they_are else Levels.of([frame])
            self._levels = Levels(found.black, found.gain)  # fixed, so that it can be undone
        return self._levels.apply(frame)

    def _outgrown(self, frame: np.ndarray) -> bool:
        """Whether most of a frame of over 8 bits lies outside the range of the first one."""
        if self._levels is None:
            return False
        sample = frame[::_SAMPLE_STEP, ::_SAMPLE_STEP].astype(np.float32)
        values = (sample - self._levels.black) * self._levels.gain
        return bool(((values < -1) | (values > 256)).mean() > 0.5)


def _is_picture(value: Any) -> bool:
    return isinstance(value, cv2.UMat) or np.ndim(value) > 0


def _as_array(picture: Any, what: str) -> np.ndarray:
    array = picture.get() if isinstance(picture, cv2.UMat) else picture
    if not isinstance(array, np.ndarray):
        raise InputError(f"{what} must be a numpy array or a UMat, not {type(array).__name__}")
    shaped = array.ndim >= 2 and array.shape[2:] in ((), (1,), (3,), (4,))
    if not shaped or array.size == 0 or array.dtype.kind not in "buif":
        raise InputError(f"{what} must be a picture, not {array.dtype} of shape {array.shape}")
    return array


def _known(mask: Any, frame: np.ndarray) -> np.ndarray:
    known = _as_array(mask, "knownForegroundMask")
    if known.shape not in (frame.shape[:2], (*frame.shape[:2], 1)):
        raise InputError(
            f"knownForegroundMask must be of shape {frame.shape[:2]}, not {known.shape}"
        )
    return known.reshape(frame.shape[:2]) != 0


def _delivered(picture: np.ndarray, buffer: Any) -> Any:
    """OpenCV's rule for a result: in the caller's buffer if that fits, or else in a new one."""
    if isinstance(buffer, cv2.UMat):
        return cv2.repeat(cv2.UMat(picture), 1, 1, buffer)
    fits = isinstance(buffer, np.ndarray) and buffer.shape == picture.shape
    if not fits or buffer.dtype != picture.dtype:
        return picture
    buffer[:] = picture
    return buffer
