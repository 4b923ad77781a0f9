"""What is the Hamiltonian? Its terms, operators and scales, and the observables."""
