"""Pure policy: from the table of points to the next jobs."""
