"""Which operations keep this Hamiltonian?"""
