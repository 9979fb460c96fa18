"""Many sources, each processed as `run` would, in local processes or on a Dask cluster."""
