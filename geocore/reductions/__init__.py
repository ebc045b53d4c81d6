"""Reductions of what was measured to the marks and to the ellipsoid."""
