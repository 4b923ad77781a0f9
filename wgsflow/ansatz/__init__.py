"""What is a variational state, and what are its density matrices and its energy?"""
