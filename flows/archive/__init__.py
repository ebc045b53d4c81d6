"""Storage: raw files by checksum, releases by number, and the proof that neither has changed."""

from flows.archive.archive import Archive, Release
from flows.archive.verification import Damage

__all__ = ["Archive", "Damage", "Release"]
