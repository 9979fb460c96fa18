"""The records that the tracker's kernels pass to each other. Lengths are in the mask's pixels.

A box is (left, top, right, bottom), the last two just outside, so `box[axis]` and `box[2 + axis]`
are its ends along an axis.
"""

from typing import Any

import numpy as np

Record = Any  # one element of an array of records, whose fields are attributes in a kernel

# Colours are counted in bins, apart for the top, the middle and the bottom of a thing.
COLOURS, BANDS = 64, 3
# Pixels that stand for a blob, however large it is.
SAMPLES = 128

# A connected part of the mask.
BLOB = np.dtype(
    [
        ("box", "f4", 4),
        ("centre", "f4", 2),
        ("area", "f4"),
        ("count", "i4"),  # of samples
        ("samples", "i2", (SAMPLES, 3)),  # x, y and colour
        ("colours", "f4", (BANDS, COLOURS)),  # each band sums to 1, or to 0
    ],
    align=True,
)

TRACK = np.dtype(
    [
        ("id", "i8"),  # 0 until it has been shown to the caller
        ("serial", "i8"),  # its own for good, whereas an `id` can pass to another track
        ("confirmed", "?"),  # it is a thing of its own, and no limb, shadow or flicker
        ("proof", "f4"),  # how long it has been seen apart, as a share of what that takes
        ("seen", "f8"),  # when it was last seen, in seconds
        ("born", "f8"),
        ("frames", "i8"),  # in how many it has been seen
        # Where it is believed to be, smoothed over time.
        ("place", "f4", 2),  # the middle of its box
        ("size", "f4", 2),
        ("velocity", "f4", 2),  # pixels a second
        ("usual_area", "f4"),
        ("colours", "f4", (BANDS, COLOURS)),  # each band sums to 1
        ("origin", "f4", 2),  # where it was first seen
        # What this frame shows of it. `area` is 0 if nothing.
        ("box", "f4", 4),
        ("centre", "f4", 2),
        ("area", "f4"),
        ("shared", "?"),  # whether it shares a blob with another
        ("alone", "f4"),  # seconds for which it has had blobs to itself
        # Grows while it shares a blob with a larger one, of which it may be a part.
        ("doubt", "f4"),
        ("ended", "?"),  # it has been found to be such a part, or is lost
        ("whole", "i8"),  # the `serial` of the one whose part it is, or 0
        ("cleft", "f4", 2),  # the x of each side of a gap as it opened between its halves, or 0
    ],
    align=True,
)
