"""Simulated surveys taken as far as their exports."""

from dataclasses import replace

from flows.adjust import adjust
from flows.publish.exports.step import export
from flows.reproject import reproject
from schemas.settings import Settings
from tests.flows.adjust.simulation import FieldBook, Gnss, scatter, sides

# Names that one program or another would take for a number, a date, a formula or markup.
AWKWARD = [
    *("0152", "=1+1", "<b>", "1E5", "1-2", 'пп "Луг", 7; б', "%%d", r"a\Pb", "+7", "@A1", "TRUE"),
    *("Лесная", "<r>x</r>", "_x0041_", "[1]", "a&amp;b", "^J{x}", r"\U+0041", "MAR1", "mar1"),
    *("Z000", "50%20", "длинное название " * 5 + "пункта"),
]
ALL = ["csv", "xlsx", "gpkg", "geojson", "dxf", "kml", "sinex", "dynaml", "izm"]


def finished(survey, names=(), **settings):
    """Adjusted and reprojected, as if past the gates, with stations P0, P1... called `names`."""
    settings = Settings.model_validate(survey.settings.model_dump() | settings)
    new = {f"P{row}": name for row, name in enumerate(names)}
    columns = ["station", "from_station", "to_station", "back_station"]
    tables = {
        name: table.replace({column: new for column in columns if new and column in table})
        for name, table in survey.tables.items()
    }
    return reproject(
        adjust(replace(survey, settings=settings, tables=tables, summary={"gates": {}}))
    )


def network(names=(), systems=("sk42-gk",), count=9, where=None, keys=None, **settings):
    """Baselines on three control stations, with the first baseline rejected."""
    gnss = Gnss(1, max(count, len(names)), **where or {})
    gnss.columns["status"] = ["rejected"] + ["used"] * (len(gnss.ends) - 1)
    survey = gnss.survey(control=gnss.control([0, 2, 7]))
    return finished(survey, names, systems=keys or {}, output={"systems": systems}, **settings)


def plane_network(rng):
    truth = scatter(rng, 6, 500.0)
    return finished(FieldBook(truth, rng).triangulate(sides(truth)).local_survey([0, 5]))


def levelling(rng):
    book = FieldBook(scatter(rng, 3, 500.0), rng)
    for start, end in [(0, 1), (1, 2), (2, 0)]:
        book.level(start, end)
    return finished(book.local_survey([0]))


def written(survey, format, folder):
    """The findings of an export, whose files are put in `folder`."""
    files, findings = export(survey, [format])
    folder.mkdir(exist_ok=True)
    for name, data in files.items():
        (folder / name).write_bytes(data)
    return findings


def said(findings):
    return " ".join(finding.message for finding in findings)


def in_system(survey, system):
    return survey["coordinates"][survey["coordinates"]["system"] == system]
