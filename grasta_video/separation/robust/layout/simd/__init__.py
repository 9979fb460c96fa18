"""Sixteen numbers as one value in a numba kernel: a row of a tile.

numba vectorises long plain loops well, and 16×16 tiles badly. These types give LLVM the vectors
outright, and it maps them to what the processor has (AVX-512, AVX2 or NEON).

`Lanes` are float32. `Words` are int16, for fixed-point work at twice the speed. Both take `+ - *`,
`abs` and comparisons, with their own kind or with numbers. `Lanes` also take `/`, and `Words` take
`<< >>`. A sum or a difference of `Words` saturates. Comparisons give `Flags`, which take `& | ~`.
"""

from grasta_video.separation.robust.layout.simd.arithmetic import (
    Flags,
    Lanes,
    Words,
    beside,
    bit_count,
    clip,
    every,
    greater,
    lanes,
    lesser,
    packed,
    root,
    scaled,
    total,
    unpacked,
    where,
    words,
)
from grasta_video.separation.robust.layout.simd.memory import (
    Pointer,
    fetch,
    load,
    load_words,
    load_woven,
    scratch,
    scratch_words,
    store,
    store_woven,
)

__all__ = [
    "Flags",
    "Lanes",
    "Pointer",
    "Words",
    "beside",
    "bit_count",
    "clip",
    "every",
    "fetch",
    "greater",
    "lanes",
    "lesser",
    "load",
    "load_words",
    "load_woven",
    "packed",
    "root",
    "scaled",
    "scratch",
    "scratch_words",
    "store",
    "store_woven",
    "total",
    "unpacked",
    "where",
    "words",
]
