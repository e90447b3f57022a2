"""The faster step, derived from a network."""
