"""[output]: the systems and files of a release."""

import difflib
from typing import Annotated

from pydantic import AfterValidator

from schemas.settings.section import Section

EXPORTS = ("csv", "xlsx", "gpkg", "geojson", "dxf", "kml", "sinex", "dynaml", "izm")
# What a user may have in mind, where the spelling is no guide.
_MEANT = {
    "excel": "xlsx",
    "geopackage": "gpkg",
    "qgis": "gpkg",
    "shp": "gpkg",
    "shapefile": "gpkg",
    "autocad": "dxf",
    "dwg": "dxf",
    "dynadjust": "dynaml",
    "xml": "dynaml",
    "koor": "izm",
    "nazv": "izm",
    "izm/koor/nazv": "izm",
}


def export_format(name: str) -> str:
    """The format called `name`, in whatever case; ValueError with the nearest one."""
    plain = name.strip().lower()
    if plain in EXPORTS:
        return plain
    near = difflib.get_close_matches(plain, [*EXPORTS, *_MEANT], 1)
    hint = f' (did you mean "{_MEANT.get(near[0], near[0])}"?)' if near else ""
    raise ValueError(f"there is no such format{hint}; the formats are {', '.join(EXPORTS)}")


class Output(Section):
    systems: tuple[str, ...] = ()
    exports: tuple[Annotated[str, AfterValidator(export_format)], ...] = ()
