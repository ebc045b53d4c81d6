"""Sparse Cholesky factor and selected inverse of a symmetric matrix of 3 x 3 blocks."""
