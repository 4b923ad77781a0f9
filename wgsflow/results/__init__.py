"""A store as xarray datasets, summaries and pictures."""
