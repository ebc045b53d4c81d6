"""`geoledger reprocess`."""

import sys
from contextlib import redirect_stdout
from typing import Annotated

import typer

from flows.cli.options import ArchiveOption, JsonOption, print_json
from flows.cli.running import DaskOption, as_object, in_words, load_steps, logged


def command(
    surveys: Annotated[
        list[str] | None, typer.Argument(metavar="[SURVEY]...", help="Ids; all if left out.")
    ] = None,
    archive: ArchiveOption = "archive",
    force: Annotated[
        bool, typer.Option("--force", help="Publish even where nothing would differ.")
    ] = False,
    dask: DaskOption = None,
    as_json: JsonOption = False,
) -> None:
    """Make new releases from the archived raw files.

    A survey gets one where the software or its tables differ from those of its newest release.
    Exits with 1 if any survey is refused, else with 3 if any is held.
    """
    from flows.archive import Archive
    from flows.service.cluster import check_option
    from flows.service.server import connected
    from schemas.errors import SurveyError

    check_option(dask)
    store = Archive(archive)
    chosen = list(dict.fromkeys(store.release(name).survey for name in surveys or ()))
    if not (chosen or store.surveys()):
        raise SurveyError(f"the archive {store.location} has no releases", "Check --archive.")
    with (
        redirect_stdout(sys.stderr),
        logged("geoledger.reprocess", "%(message)s"),
        connected(meanwhile=load_steps) as server,
    ):
        from flows.service.reprocessing import fan_out

        results = fan_out(server, store.location, chosen, force, dask)
    for result in results:
        print("\n".join(in_words(result)), file=sys.stderr if as_json else sys.stdout)
    if as_json:
        print_json([as_object(result) for result in results])
    statuses = {result.status for result in results}
    raise typer.Exit(1 if "refused" in statuses else 3 if "held" in statuses else 0)
