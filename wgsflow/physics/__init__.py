"""Lattices and their symmetries, models as lists of terms, observables and mean-field theory."""
