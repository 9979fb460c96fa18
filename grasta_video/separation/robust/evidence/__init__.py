"""Frame and expectation in, scores out: a glance at every pixel, and a close look at some tiles."""
