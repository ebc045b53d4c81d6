"""Checking an archive against its manifests."""

from dataclasses import dataclass, field

from flows.archive import layout
from flows.archive.store import Store, sha256
from schemas.errors import SurveyError
from schemas.manifest import Manifest, StoredFile


@dataclass(frozen=True)
class Damage:
    """A file of the archive that is not as it was published."""

    path: str
    cause: str

    def __str__(self) -> str:
        return f"{self.path}: {self.cause}"


@dataclass
class Verification:
    """What a check found. `strays` belong to no release: a run was cut short, or is under way."""

    releases: int = 0
    files: int = 0
    damage: list[Damage] = field(default_factory=list)
    strays: list[str] = field(default_factory=list)


def check_file(data: bytes | None, file: StoredFile) -> str | None:
    """What is wrong with `data` as the content of `file`, if anything."""
    if data is None:
        return f"{file.name} is missing"
    if sha256(data) != file.sha256:
        return f"{file.name} does not match its checksum"
    return None


def read_manifest(store: Store, survey: str, number: int) -> Manifest:
    """The manifest of a release, which must be whole and in its own place."""
    key = layout.manifest_key(survey, number)
    path, data = store.locate(key), store.get(key)
    if data is None:
        raise SurveyError("the manifest is missing", "Restore it from a backup.", path)
    manifest = Manifest.from_bytes(data, path)
    if (manifest.survey, manifest.number) != (survey, number):
        raise SurveyError(
            f"the manifest is that of '{manifest.survey}' release {manifest.number}, "
            f"not of '{survey}' release {number}",
            "Spell the survey's name as the manifest does, or undo the renaming in the archive.",
            path,
        )
    return manifest


def verify(store: Store) -> Verification:
    """Check every manifest, the chain between them, and every file that they list."""
    result = Verification()
    raw_faults: dict[str, bool] = {}
    manifests: dict[tuple[str, int], Manifest] = {}
    for folder in store.children(layout.SURVEYS):
        survey, key = layout.survey_id(folder), f"{layout.SURVEYS}/{folder}"
        names = store.children(key)
        numbers = layout.manifest_numbers(names)
        # Folder n is written only once release n - 1 stands, so it bears witness to that release.
        begun = layout.manifest_numbers([f"{name.partition('-')[0]}.json" for name in names])
        last = max([*numbers, *(number - 1 for number in begun)], default=0)
        known = {f"{number:04}.json" for number in numbers}
        for number in range(1, last + 1):
            result.releases += 1
            try:
                manifest = manifests[survey, number] = read_manifest(store, survey, number)
            except SurveyError as error:
                result.damage.append(Damage(error.file or store.locate(key), error.cause))
                continue
            known.add(manifest.folder)
            _check_files(store, manifest, raw_faults, result)
        result.strays += [store.locate(f"{key}/{name}") for name in names if name not in known]
    for manifest in manifests.values():
        result.damage += _broken_links(store, manifest, manifests)
    return result


def _check_files(
    store: Store, manifest: Manifest, raw_faults: dict[str, bool], result: Verification
) -> None:
    label = f"{manifest.survey} release {manifest.number}"
    folder = f"{layout.survey_key(manifest.survey)}/{manifest.folder}"
    for output in manifest.outputs:
        key = f"{folder}/{output.name}"
        result.files += 1
        if cause := check_file(store.get(key), output):
            result.damage.append(Damage(store.locate(key), f"{cause} ({label})"))
    listed = {output.name.partition("/")[0] for output in manifest.outputs}
    extra = [name for name in store.children(folder) if name not in listed]
    result.strays += [store.locate(f"{folder}/{name}") for name in extra]
    for raw in manifest.inputs:
        key = layout.raw_key(raw.sha256)
        result.files += key not in raw_faults
        # Releases share raw files: a sound one is read once, a damaged one named for each.
        if raw_faults.get(key, True):
            cause = check_file(store.get(key), raw)
            raw_faults[key] = cause is not None
            if cause:
                result.damage.append(Damage(store.locate(key), f"input {cause} ({label})"))


def _broken_links(
    store: Store, manifest: Manifest, manifests: dict[tuple[str, int], Manifest]
) -> list[Damage]:
    links = {(parent.survey, parent.number): parent.checksum for parent in manifest.parents}
    before = (manifest.survey, manifest.number - 1)
    if before in manifests:
        links[before] = manifest.previous or ""
    return [
        Damage(
            store.locate(layout.manifest_key(*target)),
            f"the manifest is not the one that {manifest.survey} release {manifest.number} records",
        )
        for target, checksum in links.items()
        if target not in manifests or manifests[target].checksum != checksum
    ]
