"""Which point comes next, and from which state? Pure policy, with no clock or file."""
