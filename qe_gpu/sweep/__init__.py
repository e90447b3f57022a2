"""Running many rows: grids, batches, the cluster, resuming and progress."""
