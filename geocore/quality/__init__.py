"""Tolerances, loops and statistical tests."""
