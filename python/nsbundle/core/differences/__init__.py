"""Subgradients from values alone. docs/subgradients.md gives the reasoning."""
