"""Stored and foreign results."""
