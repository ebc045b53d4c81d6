"""The accuracy reached between neighbouring stations, against the survey's stated class."""

from dataclasses import dataclass

import numpy as np

from flows.publish.report.figures.charts import Chart
from flows.publish.report.figures.drawing import BLUE, INK, RED
from flows.publish.report.layout import Layout
from flows.publish.report.page import Block, Figure, Paragraph, Point, Row, Section, Table
from flows.publish.report.words import MISSING, Words
from geocore.accuracy import deviation
from geocore.arrays import FloatArray, unpack_covariance
from geocore.frames.ellipsoid import WGS84
from schemas.survey import Survey, index_of
from schemas.tables.columns import COVARIANCE, CROSS_COVARIANCE, XYZ

_LISTED = 10
# A line between held stations has no error of its own, and says nothing about the survey.
_HELD = 1e-6


@dataclass(frozen=True)
class LineErrors:
    """For each row of `line_covariances`, in metres; NaN where there is nothing to tell."""

    length: FloatArray
    errors: dict[str, FloatArray]


def line_errors(survey: Survey, layout: Layout) -> LineErrors:
    """Errors of one end relative to the other: `plan` is the root of σN² + σE², `height` is σU."""
    lines, positions = survey["line_covariances"], survey["positions"]
    start, end = (
        index_of(lines[key], positions["station"]) for key in ("from_station", "to_station")
    )
    cross = lines[CROSS_COVARIANCE].to_numpy(float).reshape(-1, 3, 3)
    if survey.geometry == "local":
        own = positions[["sigma_north", "sigma_east", "sigma_up"]].to_numpy(float) ** 2
        north, east, up = (own[start] + own[end] - 2 * np.einsum("nii->ni", cross)).T
        plan = north + east
        length = np.hypot(*(layout.of(lines["to_station"]) - layout.of(lines["from_station"])).T)
    else:
        xyz, own = positions[XYZ].to_numpy(float), positions[COVARIANCE].to_numpy(float)
        # Only quadratic forms are taken, so the cross block need not be made symmetric.
        relative = unpack_covariance(own[start] + own[end]) - 2 * cross
        normal = WGS84.horizon_at(xyz)[:, 2][start]
        up = np.einsum("ni,ni->n", normal, np.einsum("nij,nj->ni", relative, normal))
        plan = np.einsum("nii->n", relative) - up
        length = np.linalg.norm(xyz[end] - xyz[start], axis=1)
    errors = {"plan": deviation(plan), "height": deviation(up)}
    errors = {part: np.where(error > _HELD, error, np.nan) for part, error in errors.items()}
    return LineErrors(length, {k: v for k, v in errors.items() if np.isfinite(v).any()})


def accuracy_section(survey: Survey, layout: Layout, words: Words) -> Section | None:
    stated, found = survey.settings.accuracy, line_errors(survey, layout)
    limits = stated.limits if stated else {}
    name = words(f"accuracy.{stated.class_ or 'own'}") if stated else ""
    title, label = words("accuracy.title"), words("point.accuracy")
    # A line of unknown length, as in bare levelling, is held to the constant part alone.
    length = np.nan_to_num(found.length)
    allowed = {
        part: np.maximum(mm / 1e3 + ppm / 1e6 * length, 1e-9)
        for part, (mm, ppm) in limits.items()
        if part in found.errors
    }
    points = []
    if stated and not allowed:
        points.append(Point("warning", label, words("accuracy.no_lines", name=name)))
    if not found.errors:
        return Section("accuracy", title, [Paragraph(points[0].text)], points) if points else None

    method = [words("accuracy.method"), *[words("accuracy.in_plan")] * ("plan" in found.errors)]
    blocks: list[Block] = [
        _overview(found, limits, allowed, words),
        Paragraph(" ".join(method), quiet=True),
    ]
    if np.isfinite(found.length).any():
        charts = [_chart(part, found, limits.get(part), words) for part in found.errors]
        blocks.append(Figure(charts, words("accuracy.caption" + "_limit" * bool(allowed))))
    if allowed:
        share = np.fmax.reduce([found.errors[part] / allowed[part] for part in allowed])
        blocks.append(_worst(survey, found, allowed, share, words))
        points.append(_point(survey, share, name, sorted(set(limits) - set(allowed)), words))
    elif not stated:
        blocks.append(Paragraph(words("accuracy.no_class"), quiet=True))
    return Section("accuracy", title, blocks, points)


def _point(
    survey: Survey, share: FloatArray, name: str, untested: list[str], words: Words
) -> Point:
    label, count = words("point.accuracy"), int(np.isfinite(share).sum())
    if over := int((share > 1).sum()):
        worst = words.number(np.nanmax(share), 2)
        text = words("accuracy.missed", name=name, over=over, count=count, worst=worst)
        return Point("error", label, text, words("accuracy.remedy"))
    text = words(
        "accuracy.met", name=name, count=count, worst=words.number(100 * np.nanmax(share), 0)
    )
    caveats = [words(f"accuracy.untested_{part}") for part in untested]
    findings = survey["findings"]
    blunder = findings["code"].isin(["misclosure", "misclosure_ambiguous", "suspected"])
    if blunder.any():
        caveats.append(words("accuracy.blunder"))
    if not survey.summary.get("degrees_of_freedom"):
        caveats.append(words("accuracy.a_priori"))
    elif (findings["code"] == "closures_too_good").any() and survey.summary["sigma0"] < 1:
        caveats.append(words("accuracy.dependent"))
    return Point("warning" if caveats else "good", label, " ".join([text, *caveats]))


def _overview(
    found: LineErrors,
    limits: dict[str, tuple[float, float]],
    allowed: dict[str, FloatArray],
    words: Words,
) -> Table:
    rows = []
    for part, error in found.errors.items():
        cells = [words(f"accuracy.{part}"), words.count(int(np.isfinite(error).sum()))]
        cells += [words.mm(float(np.nanmedian(error))), words.mm(np.nanmax(error))]
        over = int((error > allowed[part]).sum()) if part in allowed else 0
        if part in allowed:
            mm, ppm = map(words.brief, limits[part])
            cells += [words("accuracy.limit", mm=mm, ppm=ppm), words.count(over)]
        elif allowed:
            cells += [MISSING, MISSING]
        rows.append(Row(cells, "error" * (over > 0)))
    heads = words.heads(
        "relative", "lines", "median", "largest", *["limit", "over"] * bool(allowed)
    )
    return Table(heads, "l" + "r" * (len(heads) - 1), rows)


def _chart(part: str, found: LineErrors, limit: tuple[float, float] | None, words: Words) -> Chart:
    known = np.isfinite(found.errors[part] + found.length)
    length, error = found.length[known], 1000 * found.errors[part][known]
    longest = 1.05 * length.max(initial=1.0)
    unit, size = ("km", 1000) if longest > 2000 else ("m", 1)
    mm, ppm = limit or (0.0, 0.0)
    top = 1.1 * max(error.max(initial=0.0), mm + ppm * longest / 1000)
    labels = words("accuracy.length", unit=words(f"unit.{unit}")), words("accuracy.sigma")
    chart = Chart(words, words(f"accuracy.{part}"), (0, longest / size), (0, top), *labels)
    over = (error > mm + ppm * length / 1000) & (limit is not None)
    for colour, these in ((BLUE, ~over), (RED, over)):
        chart.dots(length[these] / size, error[these], colour)
    if limit:
        chart.line([0, longest / size], [mm, mm + ppm * longest / 1000], INK)
    return chart


def _worst(
    survey: Survey,
    found: LineErrors,
    allowed: dict[str, FloatArray],
    share: FloatArray,
    words: Words,
) -> Table:
    lines, rows = survey["line_covariances"], []
    for line in np.argsort(-share, kind="stable")[:_LISTED].tolist():
        if np.isfinite(share[line]):
            ends = " – ".join(lines[key].iloc[line] for key in ("from_station", "to_station"))
            cells = [ends, words.number(found.length[line], 0)]
            for part, limit in allowed.items():
                cells += [words.mm(found.errors[part][line]), words.mm(limit[line])]
            rows.append(Row(cells, "error" * bool(share[line] > 1)))
    columns = [name for part in allowed for name in (f"in_{part}", "limit_mm")]
    heads = words.heads("line", "length", *columns)
    return Table(heads, "l" + "r" * (len(heads) - 1), rows, words("accuracy.worst"))
