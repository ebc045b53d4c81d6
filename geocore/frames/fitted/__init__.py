"""Transformations fitted to points that are known in two systems."""
