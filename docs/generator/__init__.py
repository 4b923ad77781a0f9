"""What the site has beyond its pages: the navigation, the reference and the example files."""
