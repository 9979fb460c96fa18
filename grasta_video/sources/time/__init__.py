"""When frames were taken: clocks in names, frame rates, and `--start` and `--end`."""
