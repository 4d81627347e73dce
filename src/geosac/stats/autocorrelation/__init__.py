"""Tests of a whole map: Moran's I in its several forms, and its relatives."""
