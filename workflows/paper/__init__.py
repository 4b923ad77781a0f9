"""The results of the paper: a scan file and a module for each. See docs/paper.md."""
