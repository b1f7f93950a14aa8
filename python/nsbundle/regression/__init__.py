"""Recomputing the published tables."""
