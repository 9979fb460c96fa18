"""Sixteen numbers as one value in a numba kernel, such as a row of one of the separator's tiles.

numba vectorises long plain loops well, and 16×16 tiles badly. These types give LLVM the vectors
outright, and it maps them to what the processor has (AVX-512, AVX2 or NEON).

`Lanes` are float32. `Words` are int16, for fixed-point work at twice the speed. Both take `+ - *`,
`abs` and comparisons, with their own kind or with numbers. `Lanes` also take `/`, and `Words` take
`<< >>`. A sum or a difference of `Words` saturates. Comparisons give `Flags`, which take `& | ~`.
"""
