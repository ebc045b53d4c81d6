"""Deformation: the epochs of one network, solved again as free networks and compared."""

from flows.compare.releases import compare, compare_with_reference

__all__ = ["compare", "compare_with_reference"]
