"""Small helpers that know nothing of lattices or scans."""
