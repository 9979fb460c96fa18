"""Resamples an image under a pose that turns and zooms it only a little.

Along eight pixels such a pose is nearly a shift, so their neighbours lie side by side in memory and
can be blended as vectors. Each pixel has its own weights, which run a little past 0 or 1 towards
the ends of the eight.
"""
