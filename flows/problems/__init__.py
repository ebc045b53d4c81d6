"""The geodetic problems on files: what `geoledger solve` does."""
