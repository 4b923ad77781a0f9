"""What the site has beyond its pages: the navigation, the reference and the example files.

To add a page, write it in docs/ and give it a line in index.md.
"""
