"""Keys and transformations from two point lists: what `geoledger fit` does."""
