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
# Points along each side of a box at which its picture is remembered, to see whether it stirs.
PROBES = 16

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

# A coarse picture of a box: blue, green, red and the mask, on a grid.
PROBE = np.dtype(
    [("box", "f4", 4), ("centre", "f4", 2), ("points", "u1", (PROBES, PROBES, 4))], align=True
)

TRACK = np.dtype(
    [
        ("id", "i8"),  # 0 until it has been shown to the caller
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
        ("cleft", "f4", 2),  # the x of each side of a gap as it opened between its halves, or 0
        # Its travel, which `events/` measures, and which starts again after a rest.
        ("since", "f8"),  # when the journey began
        ("moved", "f8"),  # when it last moved or stirred
        ("last_area", "f4"),
        ("first_side", "f4"),  # of a square of the area that it had when it set out
        ("extent", "f4"),  # the side of a square as large as its largest box
        ("way", "f4", 3),  # across, down and in size: how far its picture has moved
        ("path", "f4"),  # the length of its recent moves, whichever way they went
        ("range", "f4", (2, 3)),  # the least and the most that `way` has been
        ("progress", "f4"),  # the range, as a share of the way that it is asked to go
        ("swept", "f4", 4),  # the box around the journey
        ("cut_frames", "i4"),  # in how many the edges of a narrow region have cut it off
        ("cut_middle", "f4"),  # where its whole was across that region
        ("traveller", "?"),
        ("examined", "f8"),  # when it was last compared with the scenery
        ("examined_area", "f4"),  # its areas at those times, summed so that the older ones fade
        ("look", "f4", 6),  # the mean of what was found, by those areas
        ("salience", "f4"),  # the highest that has been in its box
        ("counted", "i4"),  # the class of size under which it counts as clutter, or 0
        ("score", "f8"),  # when it last moved
        ("still", PROBE),  # as it was when it last stirred
        ("mark", PROBE),  # as it was when its way was last added to
        ("surround", PROBE),  # and the whole frame then
    ],
    align=True,
)
