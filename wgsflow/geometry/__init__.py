"""Where are the sites? Crystals and lattices, with their cells, tilings and space groups."""
