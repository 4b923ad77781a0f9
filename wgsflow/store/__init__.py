"""The best state so far for each point: a journal, published in batches to Zarr.

docs/store.md describes the format and why it survives a crash.
"""
