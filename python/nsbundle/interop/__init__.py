"""SciPy, JAX and PyTorch. None of them is imported until it is asked for."""
