"""The names of systems: built in, from survey.toml, from the EPSG registry, or spelt out."""

import difflib
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from geocore.errors import GeodesyError
from geocore.frames.conversion import Conversion
from geocore.frames.datums import DATUMS, Datum
from geocore.frames.ellipsoid import WGS84
from geocore.frames.projection import gauss_kruger
from geocore.frames.system import Kind, System
from schemas.errors import SurveyError
from schemas.settings import Settings
from schemas.settings.systems import LocalSystem
from schemas.systems.frames import fold, frame_datum, named_datum
from schemas.systems.local import local_system, own_shift

Resolver = Callable[[str], System]

_ZONED = re.compile(r"(.+):\s*(\d{1,3})")
_SUFFIXED = re.compile(r"(.+?)(?:[-_ ](xyz|gk|гк))?", re.IGNORECASE)
_SPELT_OUT = re.compile(r"epsg\s*:|esri:|urn:|.*proj=|.*init=|[a-z_]+\s*\[|.*,.*,", re.I | re.S)
_LARGEST_DEFINITION = 1_000_000


def resolve_system(
    name: str, settings: Settings | None = None, folder: Path | None = None
) -> System:
    """The system called `name`. Files that `settings` name are looked for in `folder`."""
    return _resolve(name.strip(), settings or Settings(), folder, ())


def _resolve(name: str, settings: Settings, folder: Path | None, within: tuple[str, ...]) -> System:
    if name in within:
        chain = " -> ".join([*within, name])
        raise SurveyError(f"systems are defined by each other: {chain}", "Break the circle.")

    def resolve(other: str) -> System:
        return _resolve(other.strip(), settings, folder, (*within, name))

    try:
        return replace(_look_up(name, settings, folder, resolve), name=name)
    except GeodesyError as error:
        raise SurveyError(f'system "{name}": {error}', "Correct its name or definition.") from None


def _look_up(name: str, settings: Settings, folder: Path | None, resolve: Resolver) -> System:
    if (local := settings.systems.get(name)) is not None:
        if _built_in(name, None) is not None:
            raise GeodesyError("the name is that of a built-in system")
        if local.file is not None and local.file.lower().endswith(".toml"):
            return _saved_fit(local.file, name, folder, resolve)
        if local.file is not None:
            local = local.model_copy(update={"definition": _read(local.file, name, folder)})
        return local_system(name, local, resolve)
    if system := _built_in(name, settings):
        return system
    if _SPELT_OUT.match(name):
        from schemas.systems.definitions import read_definition

        return read_definition(name, name)
    if name.lower().endswith(".toml"):
        return _saved_fit(name, name, folder, resolve)
    if name.lower().endswith((".prj", ".wkt")):
        return local_system(name, LocalSystem(definition=_read(name, name, folder)), resolve)
    if zoned := _ZONED.fullmatch(name):
        return resolve(zoned[1]).in_zone(int(zoned[2]))
    known = [*settings.systems, *(datum + end for datum in DATUMS for end in ("", "-xyz", "-gk"))]
    near = difflib.get_close_matches(name.casefold(), known, 1, 0.5)
    hint = f'Did you mean "{near[0]}"? ' if near else ""
    raise SurveyError(
        f'the system "{name}" is unknown',
        f"{hint}`geoledger systems` lists the built-in ones; define others under [systems.NAME] "
        "in survey.toml.",
    )


def _built_in(name: str, settings: Settings | None) -> System | None:
    if name == "plane" and settings is not None:
        return System(name, Datum("plane", WGS84), "plane")
    if not (parts := _SUFFIXED.fullmatch(name)) or ":" in name:
        return None
    datum = named_datum(parts[1])
    if datum is None and settings is not None and fold(parts[1]) == fold(settings.frame):
        datum = frame_datum(settings.frame)
    if datum is None:
        return None
    if parts[2] is None:
        return System(name, datum, "geodetic")
    if parts[2].lower() == "xyz":
        return System(name, datum, "geocentric")
    return System(name, datum, "plane", gauss_kruger(datum.ellipsoid))


def _path(file: str, name: str, folder: Path | None) -> Path:
    path = (folder or Path()) / file
    if not path.is_file():
        raise SurveyError(f'the file of system "{name}" is missing', "Check its name.", file)
    return path


def _saved_fit(file: str, name: str, folder: Path | None, resolve: Resolver) -> System:
    from schemas.fitted import load_fitted

    return load_fitted(_path(file, name, folder), name, resolve)


def _read(file: str, name: str, folder: Path | None) -> str:
    with _path(file, name, folder).open("rb") as stream:
        data = stream.read(_LARGEST_DEFINITION)
    # Only names can be other than ASCII, and they mean nothing to the definition.
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    return data.decode(encoding, "replace")


def system_kind(name: str, settings: Settings | None = None, folder: Path | None = None) -> Kind:
    """Whether a system is plane, geodetic or geocentric, even if its key is yet to be recovered."""
    local = settings.systems.get(name) if settings else None
    return "plane" if local and local.key else resolve_system(name, settings, folder).kind


def conversion(
    source: System | str,
    target: System | str,
    settings: Settings | None = None,
    folder: Path | None = None,
) -> Conversion:
    """The conversion between two systems by the shifts and at the epoch that `settings` choose."""
    chosen = settings or Settings()

    def resolve(system: System | str) -> System:
        return resolve_system(system, chosen, folder) if isinstance(system, str) else system

    start, end = resolve(source), resolve(target)
    own = [
        own_shift(shift, resolve(shift.source or "").datum, resolve(shift.target or "").datum)
        for shift in chosen.transformation.shifts
    ]
    try:
        return Conversion.between(start, end, chosen.transformation.parameters, own, chosen.epoch)
    except GeodesyError as error:
        raise SurveyError(
            f'cannot convert from "{start.name}" to "{end.name}": {error}',
            "Give the system a key or a shift, or fit one with `geoledger fit`.",
        ) from None
