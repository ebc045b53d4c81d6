"""Ingest: from the files of a survey, in whatever format, to its tables."""

from flows.ingest.bundle import unpacked
from flows.ingest.step import ingest, read_file

__all__ = ["ingest", "read_file", "unpacked"]
