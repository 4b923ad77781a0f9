"""What would this scan cost, and what does it describe?"""
