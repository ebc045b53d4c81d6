"""`geoledger verify`: check an archive against its checksums."""

from pathlib import Path

import typer

from flows.cli.options import ArchiveOption


def command(archive: ArchiveOption = "archive") -> None:
    """Check every checksum in the archive; exit 1 names what is damaged."""
    from flows.archive import Archive
    from flows.archive.verification import verify
    from schemas.errors import SurveyError

    opened = Archive(archive)
    if not archive.startswith("s3://") and not Path(opened.location).is_dir():
        raise SurveyError(f"there is no archive at {opened.location}", "Name it with --archive.")
    result = verify(opened.store)
    for stray in result.strays:
        print(f"note: {stray} is no part of any release")
    for damage in result.damage:
        print(f"damaged: {damage}")
    verdict = "all intact"
    if result.damage:
        verdict = "restore what is damaged from a backup"
    print(f"Releases: {result.releases}, files: {result.files}; {verdict}.")
    raise typer.Exit(1 if result.damage else 0)
