"""Checked rows become columns on a backend."""
