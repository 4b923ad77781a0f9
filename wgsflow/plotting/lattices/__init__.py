"""A lattice, with the terms of a Hamiltonian or with a state on it."""
