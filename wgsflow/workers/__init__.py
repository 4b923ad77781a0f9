"""What does a worker do, and how is it reached, here or on a Dask cluster?"""
