"""Bounds, linear rows and nonlinear constraints."""
