"""A list of points from one system to another: what `geoledger convert` does."""
