"""Searches for whole regions: the spatial scan statistic, and cluster mass."""
