"""How does a run go, between the sweeps, the workers and the store?"""
