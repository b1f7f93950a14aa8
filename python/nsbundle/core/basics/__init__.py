"""Checks on arrays and options, and imports that wait until they are needed."""
