"""Many networks: grids, tables, batches, stored files and the cluster."""
