"""The geodetic problems, on arrays, each with the Jacobian that carries a covariance."""
