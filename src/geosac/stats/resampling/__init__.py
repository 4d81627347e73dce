"""Permutations: the same ones from NumPy and from the compiled kernels."""
