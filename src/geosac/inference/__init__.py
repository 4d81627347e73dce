"""A module for each test: it takes a sample, calls its statistic, and returns its result."""
