"""The deformation report, and the section that a release's own report gets."""

from collections.abc import Sequence
from importlib.metadata import version

from flows.publish.report.deformation import listings
from flows.publish.report.deformation.compared import Compared, flags, phrases
from flows.publish.report.deformation.maps import movement_figures
from flows.publish.report.deformation.series import series_section
from flows.publish.report.page import (
    Block,
    Facts,
    Heading,
    Links,
    Paragraph,
    Point,
    Section,
    Tone,
    Verdict,
    render_page,
)
from flows.publish.report.sections.attention import attention_section
from flows.publish.report.words import MISSING, Words
from schemas.survey import Survey


def render_comparison(comparison: Survey, files: Sequence[str], language: str | None = None) -> str:
    """The report of a comparison of releases, which links the `files` beside it."""
    words = Words(language or comparison.settings.language, phrases())
    compared = Compared(comparison, words)
    every = Paragraph(words("deformation.every_epoch"), "displacements.csv", quiet=True)
    table = [every] * (len(compared.epochs) > 2) + listings.displacement_blocks(compared)
    provenance = [
        Paragraph(words("deformation.method")),
        Facts([*_criteria(compared), (words("deformation.version"), version("geoledger"))]),
        *listings.epoch_blocks(compared),
        Links(files),
    ]

    def section(name: str, blocks: Sequence[Block]) -> Section | None:
        return Section(name, words(f"deformation.{name}"), blocks) if blocks else None

    sections = [
        attention_section(comparison, (), words),
        section("maps", movement_figures(compared)),
        section("table", table),
        series_section(compared),
        section("velocities", listings.velocity_blocks(compared)),
        section("congruence", listings.congruence_blocks(compared)),
        section("provenance", provenance),
    ]
    title = comparison.settings.title or comparison.id
    kind = words("deformation.kind")
    return render_page(words, kind, title, _verdict(compared), list(filter(None, sections)))


def deformation_sections(survey: Survey, words: Words) -> list[Section]:
    """The survey's movement since its reference release, if it was compared with one."""
    if "deformation" not in survey.summary:
        return []
    compared = Compared(survey, words)
    reference = compared.summary["reference"]
    date = listings.date_of(reference, words)
    name = reference["release"] + f" ({date})" * (date != MISSING)
    blocks = [
        Facts([(words("deformation.reference"), name), *_criteria(compared)]),
        *movement_figures(compared),
        *listings.displacement_blocks(compared),
        Heading(words("deformation.congruence")),
        *listings.congruence_blocks(compared),
        Paragraph(words("deformation.method"), quiet=True),
        Paragraph(words("deformation.checksum", checksum=reference["checksum"]), quiet=True),
    ]
    return [Section("deformation", words("deformation.title"), blocks, _points(compared))]


def _criteria(compared: Compared) -> list[tuple[str, str]]:
    words, criteria = compared.words, compared.criteria
    marks = compared.names(criteria["marks"]) or words("deformation.no_marks")
    level = f"{words.brief(100 * criteria['significance'])} %"
    return [(words("deformation.marks"), marks), (words("deformation.significance"), level)]


def _points(compared: Compared) -> list[Point]:
    words, rows = compared.words, compared.latest
    label, stable = words("deformation.stable"), rows["station"][flags(rows, "datum")]
    if stable.empty:
        return [Point("error", label, words("deformation.no_stable"))]
    text = words("deformation.stable_text", names=compared.names(stable))
    if len(failed := rows["station"][compared.moved_marks(rows)]):
        text += " " + words("deformation.marks_out", names=compared.names(failed))
    doubts = ["rival_group", "few_stable", "marks_untested"]
    doubted = len(failed) or compared.survey["findings"]["code"].isin(doubts).any()
    points = [Point("warning" if doubted else "good", label, text)]
    for part, flag, key in (
        ("shift", "moved_plan", "plan"),
        ("settlement", "moved_height", "height"),
    ):
        if rows[part].notna().any():
            points.append(_part_point(compared, part, flag, compared.criteria[f"{key}_limit_mm"]))
    return points


def _part_point(compared: Compared, part: str, flag: str, limit: float | None) -> Point:
    words, rows = compared.words, compared.latest
    size, significant = rows[part].abs(), flags(rows, flag)
    text = words("deformation.part_still")
    tone: Tone = "good"
    if significant.any():
        largest = size[significant].idxmax()
        text = words(
            "deformation.part_moved",
            count=int(significant.sum()),
            total=int(size.notna().sum()),
            value=words.mm(rows[part][largest]),
            name=rows["station"][largest],
        )
        certain = (rows["status"][significant] == "moved").any()
        tone = "warning" if certain and limit is None else "info"
    if limit is not None:
        over = (size > limit / 1000).to_numpy(bool)
        key = "deformation.part_over" if over.any() else "deformation.part_within"
        text += " " + words(key, limit=words.brief(limit, 6), count=int(over.sum()))
        tone = "error" if (over & significant).any() else "warning" if over.any() else tone
    return Point(tone, words(f"deformation.{part}"), text)


def _verdict(compared: Compared) -> Verdict:
    words, rows, findings = compared.words, compared.latest, compared.survey["findings"]
    moved = compared.summary["stations"]["moved"]
    tone: Tone
    if (findings["code"] == "over_limit").any():
        tone, key = "error", "over"
    elif not compared.summary["determined"]:
        tone, key = "error", "undetermined"
    elif moved:
        tone, key = "warning", "moved"
    elif (findings["severity"] != "info").any() or (compared.table["status"] == "moved").any():
        tone, key = "warning", "remarks"
    elif compared.summary["stations"]["suspect"]:
        tone, key = "info", "remarks"
    else:
        tone, key = "good", "good"
    text = words(
        f"deformation.{key}_text", since=compared.since, release=compared.release, count=moved
    )
    figures = [("epochs", words.count(len(compared.epochs)))]
    if measured := int(rows[["shift", "settlement"]].notna().any(axis=1).sum()):
        figures += [("compared", words.count(measured)), ("have_moved", words.count(moved))]
    for name, sizes, flag in (
        ("largest_shift", rows["shift"], "moved_plan"),
        ("largest_settlement", rows["settlement"], "moved_height"),
        ("largest_uplift", -rows["settlement"], "moved_height"),
    ):
        if (largest := sizes[flags(rows, flag) & (rows["status"] == "moved")].max()) > 0:
            figures.append((name, f"{words.mm(largest)} {words('unit.mm')}"))
    labelled = [(words(f"deformation.{name}"), value) for name, value in figures]
    return Verdict(tone, words(f"deformation.{key}"), text, _points(compared), labelled)
