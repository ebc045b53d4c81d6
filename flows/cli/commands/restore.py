"""`geoledger restore`: the survey folder that a release was made from."""

from pathlib import Path
from typing import Annotated

import typer

from flows.cli.options import ArchiveOption, NumberArgument, ReleaseArgument


def command(
    survey: ReleaseArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
    number: NumberArgument = None,
    archive: ArchiveOption = "archive",
) -> None:
    """Write a release's input files into a folder, byte for byte."""
    from flows.archive import Archive

    opened = Archive(archive)
    release = opened.release(survey, number)
    opened.restore(release, out)
    print(f"Restored the files of {release} ({len(release.manifest.inputs)}) into {out}")
    if (decision := release.manifest.decision) and decision.reject:
        pairs = ", ".join(" to ".join(pair) for pair in decision.reject)
        print(f"The operator's rejections are in the manifest, not in these files: {pairs}")
