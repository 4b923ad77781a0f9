"""What does a Python program call? The public names that have no other home."""
