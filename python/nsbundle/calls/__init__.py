"""Public functions that are built on `minimize` or on its loop."""
