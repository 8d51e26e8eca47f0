"""Cut a grid into tasks and run them, here or on Dask. Nothing here knows how a cube is stored."""
