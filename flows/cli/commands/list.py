"""`geoledger list`: the releases of an archive."""

from flows.cli.options import ArchiveOption, JsonOption, print_json


def command(archive: ArchiveOption = "archive", as_json: JsonOption = False) -> None:
    """List the releases in the archive."""
    from flows.archive import Archive
    from flows.cli.columns import print_columns, when

    opened = Archive(archive)
    releases = opened.releases()
    if as_json:
        print_json(
            [{"survey": r.survey, "number": r.number, "release": r.location} for r in releases]
        )
    elif releases:
        rows = [(r.survey, r.number, when(r.manifest.created), r.location) for r in releases]
        print_columns(["survey", "number", "published", "release"], rows)
    else:
        print(f"No releases in {opened.location}.")
