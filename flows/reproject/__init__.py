"""Reprojection: adjusted positions as coordinates, normal heights and lines in users' systems."""

from flows.reproject.step import reproject

__all__ = ["reproject"]
