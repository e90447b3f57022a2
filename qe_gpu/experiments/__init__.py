"""The set-ups, one to a file, and their catalogue."""
