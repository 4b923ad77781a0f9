"""How does a state answer a wave?"""
