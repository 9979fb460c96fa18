"""PyAV, imported safely. Take `av` from here, and never import it directly.

Both wheels bring X11 libraries of their own. If PyAV's load first, `cv2.imshow` hangs for ever.
"""

from typing import Any

import cv2  # noqa: F401

# isort: split
import av

__all__ = ["LENIENT_TAGS", "av"]

# For `av.open`. PyAV 18 refuses a file with a tag that is not UTF-8, unless it is told otherwise.
# PyAV 19 takes any tag, and refuses the argument.
LENIENT_TAGS: dict[str, Any] = (
    {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
)
