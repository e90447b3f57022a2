"""A step function becomes a graph, and then source code."""
