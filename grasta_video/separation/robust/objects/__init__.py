"""Scores in, objects out: first as a map of cells, then as a mask of pixels."""
