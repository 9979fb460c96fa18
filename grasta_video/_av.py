"""PyAV, imported safely. Take `av` from here, and never import it directly.

Both wheels bring X11 libraries of their own. If PyAV's load first, `cv2.imshow` hangs for ever.
"""

import cv2  # noqa: F401

# isort: split
import av

__all__ = ["av"]
