"""Datums by name, and the frames that receivers' files state."""

import difflib
import re

from geocore.frames.datums import DATUMS, Datum, Shift
from geocore.frames.ellipsoid import GRS80, Ellipsoid
from geocore.frames.helmert import Helmert
from geocore.frames.system import System
from schemas.errors import SurveyError
from schemas.settings import Settings

# The authority of a null shift that stands in for one that nobody has given.
ASSUMED = "assumed"

_CYRILLIC = {"гск": "gsk", "ск": "sk", "пз": "pz", "вгс": "wgs"}
_SYNONYMS = {
    "pulkovo1942": "sk42",
    "pulkovo1995": "sk95",
    "wgs1984": "wgs84",
    "itrf08": "itrf2008",
    "itrf14": "itrf2014",
    "itrf20": "itrf2020",
}
# The IGS builds each of its frames to share origin, scale and orientation with an ITRF.
_IGS = re.compile(r"ig[sbc](?:20)?(08|14|20)")
# Frames that lie within a few metres of WGS 84.
_GEOCENTRIC = re.compile(
    r"itrf|igs|igb|etr[fs]|gda|atrf|nad83|natrf|sirgas|nzgd2000|jgd|cgcs|korea2000|kgd|sweref|rgf"
)


def fold(name: str) -> str:
    """A datum's name without case, blanks and signs, in Latin letters: СК-42 is sk42."""
    folded = re.sub(r"[\W_]+", "", name.casefold())
    for russian, latin in _CYRILLIC.items():
        folded = re.sub(f"^{russian}", latin, folded)
    folded = re.sub(r"^wgs(?:19)?84g\d+$", "wgs84", folded)
    return _SYNONYMS.get(folded, folded)


_BY_FOLDED_NAME = {fold(name): datum for name, datum in DATUMS.items()}


def named_datum(name: str) -> Datum | None:
    """One of the built-in datums, however its name is spelt."""
    return _BY_FOLDED_NAME.get(fold(name))


def assumed_datum(name: str, ellipsoid: Ellipsoid) -> Datum:
    """A datum of which nothing is known, so that it has to be taken for WGS 84."""
    return Datum(name, ellipsoid, Shift(name, "wgs84", Helmert(), None, ASSUMED))


def is_geocentric(name: str) -> bool:
    return _GEOCENTRIC.match(fold(name)) is not None


def frame_datum(name: str) -> Datum:
    """The datum of baselines said to be in the frame `name`.

    One that is not built in keeps its name and is linked to WGS 84 by a shift marked ASSUMED.
    """
    if datum := named_datum(name.removesuffix("-xyz")):
        return datum
    folded = fold(name)
    if igs := _IGS.fullmatch(folded):
        link = Shift(folded, f"itrf20{igs[1]}", Helmert(), 0.01, "IGS, aligned to the ITRF")
        return Datum(folded, GRS80, link)
    if folded.startswith("epsg"):
        from schemas.systems.definitions import read_definition

        return read_definition(name, name).datum
    near = difflib.get_close_matches(folded, _BY_FOLDED_NAME, 1, 0.75)
    if not folded or (near and not is_geocentric(name)):
        hint = f'Did you mean "{_BY_FOLDED_NAME[near[0]].name}"? ' if near else ""
        raise SurveyError(
            f'the frame "{name}" is unknown',
            f"{hint}Set frame in survey.toml to one of {', '.join(DATUMS)}.",
        )
    if not is_geocentric(name):
        from schemas.systems.registry import datum_called

        if datum := datum_called(name):
            return datum
    return assumed_datum(folded, GRS80)


def frame_system(settings: Settings) -> System:
    """The geocentric system of the baselines and of the adjusted positions."""
    datum = frame_datum(settings.frame)
    return System(f"{datum.name}-xyz", datum, "geocentric")


def frame_ellipsoid(settings: Settings) -> Ellipsoid:
    return frame_datum(settings.frame).ellipsoid
