"""The variational states: their parameters, density matrices and energy, and how to widen them."""
