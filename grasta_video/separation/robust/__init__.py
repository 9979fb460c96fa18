"""The default separator: a GRASTA subspace on a grid of cells, and what keeps it honest.

A *picture* is a frame averaged over cells: float32 (3, rows, columns), with the planes
brightness Y, B − Y and R − Y, in grey levels. A *map* is uint8 (rows, columns), 0 or 255.
Kernels loop from zero over slices, since that is the form which numba vectorises.
"""
