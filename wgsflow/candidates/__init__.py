"""Which other ansatz is worth trying, and where?"""
