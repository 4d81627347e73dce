"""Least squares and generalised linear models, and inference about their spatial errors."""
