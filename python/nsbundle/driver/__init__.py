"""The one loop that drives every method, and the functions that users call."""
