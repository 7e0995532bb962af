"""Where work runs and is kept: the machine's limits, progress, workers, Dask and the store."""
