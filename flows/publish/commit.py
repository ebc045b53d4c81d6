"""Committing a release: raw files, then results, and last of all the manifest."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from typing import Literal

from flows.archive import Archive, Release, layout
from flows.archive.archive import as_parent
from flows.archive.store import sha256
from flows.publish.files import refuse_inside, release_files
from geocore.parallel import each
from schemas.decision import Decision
from schemas.errors import TransientError
from schemas.manifest import Manifest, RawFile, StoredFile
from schemas.settings import Settings
from schemas.survey import Survey


@dataclass(frozen=True)
class Outcome:
    """The release that stands for a survey, and whether this call made it."""

    status: Literal["published", "unchanged"]
    release: Release


@cache
def software_versions() -> dict[str, str]:
    """The versions of geoledger and of the libraries that its numbers pass through."""
    import pyproj

    libraries = {name: version(name) for name in ("numpy", "scipy", "pyproj")}
    return {"geoledger": version("geoledger"), "PROJ": pyproj.proj_version_str} | libraries


def unchanged(survey: Survey, archive: Archive, decision: Decision | None = None) -> Release | None:
    """The survey's newest release, if that was made from these very files.

    It can be asked straight after ingest, since survey.toml is one of the files. With no
    `decision`, whatever decision the release records is taken to stand.
    """
    refuse_inside(archive.location, survey.folder, "--archive")
    latest = archive.latest(survey.id)
    return latest if latest and _same_input(latest.manifest, survey, decision) else None


def publish(
    survey: Survey,
    archive: Archive,
    decision: Decision | None = None,
    *,
    parents: Sequence[Release] = (),
    renew: bool = False,
    force: bool = False,
) -> Outcome:
    """Make the survey's next release, unless its newest has the same input and settings.

    `parents` are the releases that it was computed from. With `renew`, the same input is
    published again if the software or the tables have changed; with `force`, in any case.
    """
    refuse_inside(archive.location, survey.folder, "--archive")
    latest = archive.latest(survey.id)
    lineage = [as_parent(release) for release in parents]
    if latest and not parents and _same_input(latest.manifest, survey, None):
        lineage = latest.manifest.parents  # The same files have the same parents.
    files: dict[str, bytes] = {}
    outputs: list[StoredFile] = []

    def stands(manifest: Manifest) -> bool:
        same = (
            _same_input(manifest, survey, decision)
            and Settings.model_validate(manifest.settings).model_dump()
            == survey.settings.model_dump()
            and manifest.parents == lineage
        )
        if same and renew:
            tables = {file for file in outputs if file.name.endswith(".parquet")}
            return manifest.versions == software_versions() and tables <= set(manifest.outputs)
        return same

    if latest and not (renew or force) and stands(latest.manifest):
        return Outcome("unchanged", latest)
    provenance = {
        "versions": software_versions(),
        "decision": decision and decision.model_dump(mode="json"),
        "parents": [parent.model_dump() for parent in lineage],
    }
    files |= release_files(survey, provenance)
    outputs += each(
        lambda n: StoredFile(name=n, sha256=sha256(files[n]), size=len(files[n])), files
    )
    content = sha256("".join(f"{file.sha256}  {file.name}\n" for file in outputs).encode())

    # Each turn that does not return means that a rival has committed, so someone always advances.
    while not (latest and not force and stands(latest.manifest)):
        number = latest.number + 1 if latest else 1
        manifest = Manifest(
            survey=survey.id,
            number=number,
            created=datetime.now(UTC).replace(microsecond=0),
            folder=layout.release_folder(number, content),
            previous=latest.manifest.checksum if latest else None,
            geometry=survey.geometry,
            versions=software_versions(),
            settings=survey.settings.model_dump(mode="json"),
            transformations=survey.summary.get("reprojection", {}).get("transformations", []),
            decision=decision,
            parents=lineage,
            inputs=[RawFile(**asdict(file)) for file in survey.inputs],
            outputs=outputs,
        )
        _keep_inputs(survey, archive)
        for name, data in files.items():
            archive.store.put(f"{layout.survey_key(survey.id)}/{manifest.folder}/{name}", data)
        if archive.store.create(layout.manifest_key(survey.id, number), manifest.sealed()):
            return Outcome("published", archive.release(survey.id, number))
        latest = archive.release(survey.id, number)
    return Outcome("unchanged", latest)


def _same_input(manifest: Manifest, survey: Survey, decision: Decision | None) -> bool:
    def rejected(decision: Decision | None) -> set[frozenset[str]]:
        return {frozenset(pair) for pair in decision.reject} if decision else set()

    before = {(file.name, file.sha256) for file in manifest.inputs}
    return before == {(file.name, file.sha256) for file in survey.inputs} and (
        decision is None or rejected(decision) == rejected(manifest.decision)
    )


def _keep_inputs(survey: Survey, archive: Archive) -> None:
    for file in survey.inputs:
        path = survey.folder and survey.folder / file.name
        data = path.read_bytes() if path and path.is_file() else None
        if data is None or sha256(data) != file.sha256:
            raise TransientError(
                f"{file.name} changed while the survey was being processed. "
                "Run it again once the copy is complete."
            )
        archive.store.put(layout.raw_key(file.sha256), data)
