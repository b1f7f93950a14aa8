"""The user's functions: their answers, sums and maxima, and the workers of a sum."""
