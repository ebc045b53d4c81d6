"""`geoledger show`: one release, and where it came from."""

from flows.cli.options import ArchiveOption, JsonOption, NumberArgument, ReleaseArgument, print_json


def command(
    survey: ReleaseArgument,
    number: NumberArgument = None,
    archive: ArchiveOption = "archive",
    as_json: JsonOption = False,
) -> None:
    """Show a release: its results, findings, files and provenance."""
    from flows.archive import Archive
    from flows.cli.columns import print_columns, printable, when
    from flows.cli.summary import describe

    opened = Archive(archive)
    release = opened.release(survey, number)
    manifest = release.manifest
    loaded = opened.load(release, ["findings"])
    if as_json:
        print_json(
            manifest.model_dump(mode="json")
            | {"release": release.location, "summary": loaded.summary}
        )
        return
    versions = ", ".join(f"{name} {version}" for name, version in manifest.versions.items())
    lines = [f"{release}, published {when(manifest.created)} with {versions}", release.location]
    lines += describe(loaded)
    lines += [f"Computed from {parent.survey}@{parent.number}" for parent in manifest.parents]
    if decision := manifest.decision:
        rejected = ", ".join(" to ".join(pair) for pair in decision.reject) or "nothing"
        operator = decision.operator or "the operator"
        lines.append(f"Held, then released by {operator}, rejecting {rejected}. {decision.comment}")
    print("\n".join(map(printable, lines)), end="\n\n")
    inputs = [(file.name, file.format, file.size, file.sha256) for file in manifest.inputs]
    print_columns(["input", "read as", "bytes", "SHA-256"], inputs)
    print()
    outputs = [(file.name, file.size, file.sha256) for file in manifest.outputs]
    print_columns(["output", "bytes", "SHA-256"], outputs)
