"""What does a state keep, and what is that called?"""
