"""Tests of each unit: local Moran (LISA) and Getis-Ord Gi*."""
