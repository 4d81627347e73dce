"""Putting weights on a frame's rows. ``choose.join`` makes the one decision; the rest inform it."""
