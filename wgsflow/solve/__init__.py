"""What is the lowest state of one ansatz at one point?"""
