"""Eigenvalues, sparse factors and quadratic forms, which several tests share."""
