"""Many sources, for `scan` and `batch`: finding them, a pool or Dask, and records to resume by."""
