"""Numba functions from arrays to arrays, in the notation of docs/method.md.

Sizes: n levels, m superpositions, C sites in the cell, G directed phase classes (class 0 carries
no phase), B bonds, K one-site operators.

Reverse mode: `z_bar` is the complex array for which dE = Re sum(z_bar * dz), with no conjugate.
"""
