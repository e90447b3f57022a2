"""Speed and memory. Run from the repository's root: `make bench`."""
