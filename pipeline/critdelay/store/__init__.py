"""The Zarr store of a sweep. Later stages see only `stored.StoredSweep`."""
