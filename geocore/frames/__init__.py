"""Ellipsoids, datums, projections, local keys and the conversions between them."""
