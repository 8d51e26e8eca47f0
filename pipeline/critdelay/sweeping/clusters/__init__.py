"""Ways to get a Dask cluster. Each is a context manager that gives a `Connection`.

Dask is imported inside the functions: most sweeps are over before it would have loaded.
"""
