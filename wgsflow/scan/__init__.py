"""The validated scan file, and the objects that it describes."""
