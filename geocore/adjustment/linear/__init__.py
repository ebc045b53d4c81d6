"""Linear least squares on nodes of three components, with the covariances of the result."""
