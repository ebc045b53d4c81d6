"""The adjustment: its datum and statistics, the control, and the residuals."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from flows.publish.report.page import Block, Facts, Paragraph, Point, Row, Section, Table
from flows.publish.report.sections.residuals import rejected_blocks, residual_blocks
from flows.publish.report.words import Words
from schemas.survey import Survey

_CONTROL_LISTED = 20
_GROUPS_LISTED = 40


def adjustment_section(survey: Survey, words: Words) -> Section | None:
    if not (summary := survey.summary.get("adjustment")):
        return None
    blocks: list[Block] = [Facts(_facts(survey, summary, words))]
    blocks += _control(survey, words)
    blocks += _variance_components(summary, words)
    blocks += residual_blocks(survey, words)
    blocks += rejected_blocks(survey, words)
    points = [_test_point(survey, summary, words), _datum_point(survey, summary, words)]
    tables = ("baselines", "observed_positions", "observations")
    if count := sum(int((survey[table]["status"] == "rejected").sum()) for table in tables):
        points.append(Point("info", words("point.rejected"), words("point.left_out", count=count)))
    return Section("adjustment", words("adjustment.title"), blocks, points)


def _facts(survey: Survey, summary: Mapping[str, Any], words: Words) -> list[tuple[str, str]]:
    top, facts = survey.summary, {"datum": words.term("datum", summary["datum"])}
    if summary.get("origin") and summary["datum"] == "minimal":
        facts["origin"] = summary["origin"]
    counts = (summary["observations"], summary["unknowns"], top["degrees_of_freedom"])
    facts["counts"] = " / ".join(map(words.count, counts))
    if test := summary.get("global_test"):
        facts["chi_squared"] = words(
            "adjustment.bounds",
            value=words.number(top["chi_squared"], 2),
            lower=words.number(test["lower"]),
            upper=words.number(test["upper"]),
            level=words.brief(100 * (1 - test["significance"])),
        )
        facts["sigma0"] = words.number(top["sigma0"], 3)
    free = summary.get("minimal") or {}
    if free.get("sigma0") is not None and free["degrees_of_freedom"] != top["degrees_of_freedom"]:
        facts["free"] = words(
            "adjustment.free_figures",
            sigma0=words.number(free["sigma0"], 3),
            chi_squared=words.number(free["chi_squared"], 2),
            freedom=free["degrees_of_freedom"],
        )
    facts["covariances"] = words.term("covariances", summary["covariances"].replace(" ", "_"))
    pairs = [(words(f"adjustment.{key}"), value) for key, value in facts.items()]

    def with_error(value: float, sigma: float | None) -> str:
        return words.number(value, 2, sign=True) + f" ± {words.number(sigma, 2)}" * bool(sigma)

    for frame in [summary, *(summary.get("frames") or [])]:
        name = f" ({frame['frame']})" if "frame" in frame else ""
        if frame.get("scale_ppm") is not None:
            scale = with_error(frame["scale_ppm"], frame.get("sigma_scale_ppm"))
            pairs.append((words("adjustment.scale") + name, scale))
        if angles := frame.get("rotation_arcsec"):
            sigmas = frame.get("sigma_rotation_arcsec") or [None] * len(angles)
            turns = "; ".join(map(with_error, angles, sigmas))
            pairs.append((words("adjustment.rotation") + name, turns))
    return pairs


def _test_point(survey: Survey, summary: Mapping[str, Any], words: Words) -> Point:
    label, test = words("point.adjustment"), summary.get("global_test")
    if not test:
        return Point("warning", label, words("point.no_redundancy"))
    sigma0, free = survey.summary["sigma0"], (summary.get("minimal") or {}).get("sigma0")
    figures = {"sigma0": words.number(sigma0, 2), "free": words.number(free, 2)}
    if test["passed"]:
        return Point("good", label, words("point.test_passed", **figures))
    if survey.summary["chi_squared"] < test["lower"]:
        return Point("info", label, words("point.test_low", **figures))
    strained = free is not None and sigma0 > 1.5 * free
    return Point(
        "warning", label, words("point.test_strained" if strained else "point.test_high", **figures)
    )


def _datum_point(survey: Survey, summary: Mapping[str, Any], words: Words) -> Point:
    label, tie = words("point.datum"), summary["tie"]
    if survey.geometry == "geocentric" and survey["positions"]["x"].isna().all():
        return Point("warning", label, words("point.no_position"))
    if tie == "none":
        return Point("warning", label, words("point.tie_none"))
    text = words(f"point.tie_{tie}", count=len(summary.get("control") or ()))
    if doubted := int((survey["control_residuals"]["status"] != "used").sum()):
        return Point("warning", label, f"{text} {words('point.doubted', count=doubted)}")
    return Point("good", label, text)


def _control(survey: Survey, words: Words) -> list[Block]:
    table = survey["control_residuals"]
    columns = [
        f"{what}_{axis}" for what in ("misfit", "residual") for axis in ("north", "east", "up")
    ]
    columns = [column for column in columns if (table[column].abs() > 5e-5).any()]
    # A rigid fit shifts each point by just its misfit.
    columns = [
        column
        for column in columns
        if column.startswith("misfit")
        or not np.allclose(
            table[column], -table[column.replace("residual", "misfit")], atol=5e-5, equal_nan=True
        )
    ]
    if not columns:
        return []
    size = np.nan_to_num(np.abs(table[columns].to_numpy(float))).max(axis=1)
    worst = np.lexsort((-size, (table["status"] == "used").to_numpy(bool)))[:_CONTROL_LISTED]
    rows = [
        Row(
            [
                point["station"],
                *(words.mm(point[column], sign=True) for column in columns),
                words.term("control", point["status"]),
            ],
            "error" * (point["status"] != "used"),
        )
        for point in table.iloc[worst].to_dict("records")
    ]
    heads = words.heads("station", *columns, "result")
    blocks: list[Block] = [
        Table(heads, "l" + "r" * len(columns) + "l", rows, words("control.title")),
        Paragraph(words("control.note"), quiet=True),
    ]
    if len(worst) < len(table):
        note = words("page.worst", shown=len(worst), count=len(table))
        blocks.append(Paragraph(note, "control_residuals.parquet", quiet=True))
    return blocks


def _variance_components(summary: Mapping[str, Any], words: Words) -> list[Block]:
    if not (groups := summary.get("variance_components")):
        return []
    estimate = "factor" if "factor" in groups[0] else "added_sigma"
    rows = [
        Row(
            [
                ", ".join(words.term("kind", part) for part in str(group["group"]).split(", ")),
                words.count(group["observations"]),
                words.number(group["redundancy"]),
                words.brief(group.get(estimate)),
            ]
        )
        for group in groups[:_GROUPS_LISTED]
    ]
    heads = words.heads("group", "observations", "redundancy_sum", estimate)
    blocks: list[Block] = [Table(heads, "lrrr", rows, words("adjustment.components"))]
    if len(rows) < len(groups):
        note = words("page.first", shown=len(rows), count=len(groups))
        blocks.append(Paragraph(note, "summary.json", quiet=True))
    return blocks
