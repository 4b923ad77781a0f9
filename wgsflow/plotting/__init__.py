"""How does it look? `figures.plot` is the way in."""
