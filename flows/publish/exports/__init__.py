"""A finished survey as files for other programs. A format is one module with a `write`."""
