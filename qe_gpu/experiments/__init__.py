"""The set-ups, one to a file, and how an experiment is defined and found."""
