"""How elements are put together: the bench, its formulas, and the network that results."""
