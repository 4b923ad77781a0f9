"""Variables of a store, as curves and maps."""
