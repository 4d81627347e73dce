"""Moran's test over several periods."""
