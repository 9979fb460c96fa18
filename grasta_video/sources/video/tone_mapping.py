"""From HDR video, PQ or HLG as ITU-R BT.2100 has them, to the picture of an ordinary screen.

The map is the same for every frame, whatever brightness a frame's metadata states: one that
followed the scene would change the background whenever something bright came in.

FFmpeg's scaler can convert too, but it either clips all above white, which hides what moves before
a bright sky, or darkens the whole picture. It also takes seconds to set up on each thread.
"""

import cv2
import numpy as np

from grasta_video.support.pyav import av

_PQ, _HLG, _BT709, _DISPLAY_P3 = 16, 18, 1, 12  # FFmpeg's numbers for transfers and primaries
_WHITE = 203.0  # cd/m² of a white object (BT.2408). Light is counted in this unit.
_PQ_PEAK, _HLG_PEAK = 10_000 / _WHITE, 1000 / _WHITE
_HLG_GAMMA, _SCREEN_GAMMA = 1.2, 2.4  # of HLG's reference screen, and of BT.1886
_KNEE = 0.6  # up to here light is kept as it is, and all above is fitted into the rest
_STEPS = 2**16
_LUMINANCE = np.array([[0.0593, 0.6780, 0.2627]], np.float32)  # of BT.2020's blue, green and red
# From linear RGB in these primaries to BT.709's.
_FROM_BT2020 = [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]]
_FROM_P3 = [[1.2249, -0.2249, 0.0], [-0.0421, 1.0421, 0.0], [-0.0196, -0.0786, 1.0983]]


def is_hdr(frame: av.VideoFrame) -> bool:
    """Whether a frame says that it is PQ or HLG."""
    return frame.color_trc in (_PQ, _HLG)


class ToneMap:
    """The map for frames with the transfer and the primaries of this one."""

    def __init__(self, frame: av.VideoFrame):
        steps = np.linspace(0, 1, _STEPS)
        self._hlg = frame.color_trc == _HLG
        self._light = (_hlg_scene(steps) if self._hlg else _pq_screen(steps)).astype(np.float32)
        gamuts = {_BT709: np.eye(3), _DISPLAY_P3: np.array(_FROM_P3)}
        self._gamut = gamuts.get(frame.color_primaries, np.array(_FROM_BT2020))[::-1, ::-1].copy()
        # Indexed by the root of the light, so that the steps are fine enough in the dark.
        light = steps**2 * (_HLG_PEAK if self._hlg else _PQ_PEAK)
        excess = np.maximum(light - _KNEE, 0)
        shown = np.minimum(light, _KNEE) + (1 - _KNEE) * excess / (excess + 1 - _KNEE)
        self._levels = np.rint(255 * shown ** (1 / _SCREEN_GAMMA)).astype(np.uint8)

    def apply(self, picture: np.ndarray) -> np.ndarray:
        """A uint16 BGR picture of HDR signal, as uint8 BGR in BT.709."""
        light: np.ndarray = self._light.take(picture)
        if self._hlg:
            gain = cv2.pow(cv2.transform(light, _LUMINANCE), _HLG_GAMMA - 1)
            light = cv2.multiply(light, cv2.merge([gain] * 3))
        root = np.sqrt(cv2.transform(light, self._gamut).clip(0, 1))
        return self._levels.take((root * (_STEPS - 1)).astype(np.uint16))


def _pq_screen(signal: np.ndarray) -> np.ndarray:
    """The light on the screen, as a share of PQ's peak."""
    power = signal ** (32 / 2523)
    ratio = np.maximum(power - 107 / 128, 0) / (2413 / 128 - 2392 / 128 * power)
    return ratio ** (8192 / 1305)


def _hlg_scene(signal: np.ndarray) -> np.ndarray:
    """The light in the scene, from 0 to 1."""
    upper = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
    return np.where(signal <= 0.5, signal**2 / 3, upper)
