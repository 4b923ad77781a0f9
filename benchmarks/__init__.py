"""The figures of docs/performance.md. Run them on idle cores, with `make bench`."""
