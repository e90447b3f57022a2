"""Whatever a user hands over becomes a tidy table."""
