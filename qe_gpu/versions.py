"""The three version numbers that every stored file records."""

__version__ = "0.6.0"

# Rises whenever a change alters the counts of a given row.
MODEL_VERSION = 1

# Rises whenever a stored file changes in a way that an older release would misread.
FORMAT_VERSION = 1
