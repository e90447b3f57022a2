"""Ways to run a step function over many columns. Nothing here knows what the step means."""
