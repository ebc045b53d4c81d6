"""Geodesy on NumPy arrays: metres, decimal degrees, and no files."""

from geocore.errors import GeodesyError

__all__ = ["GeodesyError"]
