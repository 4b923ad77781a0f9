"""Pictures of stores. `figures.plot` is the way in."""
