"""The coordinator's loop, and the Dask workers that it feeds."""
