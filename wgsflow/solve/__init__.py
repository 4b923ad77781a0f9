"""One point: starts, L-BFGS-B, multistart and widening in stages."""
