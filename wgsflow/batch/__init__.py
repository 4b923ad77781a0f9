"""How does a run live in a batch system?"""
