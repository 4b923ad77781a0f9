"""Phase diagrams: regions, their names, and boundaries with their intervals."""
