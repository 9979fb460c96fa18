"""Frame and background in, scores out. Only the tiles that have changed get a close look."""
