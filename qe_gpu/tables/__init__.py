"""Utilities for tables."""
