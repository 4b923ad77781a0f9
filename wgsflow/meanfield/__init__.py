"""Which product states are minima, in this cell at this point?"""
