"""Our Parquet formats, safe writing, and the readers of people's tables."""
