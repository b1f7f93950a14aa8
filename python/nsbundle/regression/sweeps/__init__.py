"""Running solvers on problems."""
