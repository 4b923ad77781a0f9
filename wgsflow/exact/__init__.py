"""What is the exact energy?"""
