"""Provenance: the files, settings, transformations and software behind the numbers."""

from collections.abc import Mapping
from typing import Any

import tomli_w

from flows.publish.report.layout import systems
from flows.publish.report.page import (
    Block,
    Code,
    Facts,
    Heading,
    Links,
    Paragraph,
    Row,
    Section,
    Table,
)
from flows.publish.report.words import MISSING, Words
from schemas.survey import Survey

_FILES_LISTED = 100
_SETTINGS_LINES = 150
_PAIRS_LISTED = 50


def provenance_section(survey: Survey, provenance: Mapping[str, Any], words: Words) -> Section:
    facts = [(words("provenance.survey"), survey.id)]
    if survey.geometry == "geocentric":
        facts.append((words("provenance.frame"), words.term("datum_name", survey.settings.frame)))
    if versions := provenance.get("versions"):
        software = ", ".join(f"{name} {version}" for name, version in versions.items())
        facts.append((words("provenance.software"), software))
    if parents := provenance.get("parents"):
        names = [
            words("provenance.release", survey=p["survey"], number=p["number"]) for p in parents
        ]
        facts.append((words("provenance.parents"), "; ".join(names)))
    blocks: list[Block] = [Facts(facts)]
    if (decision := provenance.get("decision")) is not None:
        blocks += [Heading(words("provenance.decision")), _decision(decision, words)]
    blocks += _inputs(survey, words) + _settings(survey, words) + _transformations(survey, words)
    if files := provenance.get("files"):
        blocks += [Heading(words("provenance.outputs")), Links(files)]
    return Section("provenance", words("provenance.title"), blocks)


def _decision(decision: Mapping[str, Any], words: Words) -> Facts:
    pairs = [" – ".join(pair) for pair in decision.get("reject") or ()]
    rejected = "; ".join(pairs[:_PAIRS_LISTED] + ["…"] * (len(pairs) > _PAIRS_LISTED))
    return Facts(
        [
            (words("provenance.operator"), decision.get("operator") or MISSING),
            (words("provenance.rejected"), rejected or words("provenance.accepted")),
            (words("provenance.comment"), decision.get("comment") or MISSING),
        ]
    )


def _inputs(survey: Survey, words: Words) -> list[Block]:
    if not survey.inputs:
        return []
    rows = [
        Row(
            [
                file.name,
                words.term("format", file.format or MISSING),
                words.count(file.size),
                file.sha256,
            ]
        )
        for file in survey.inputs[:_FILES_LISTED]
    ]
    heads = words.heads("file", "format", "bytes", "checksum")
    blocks: list[Block] = [Heading(words("provenance.inputs")), Table(heads, "llrc", rows)]
    if len(rows) < len(survey.inputs):
        note = words("provenance.more_inputs", shown=len(rows), count=len(survey.inputs))
        blocks.append(Paragraph(note, quiet=True))
    return blocks


def _settings(survey: Survey, words: Words) -> list[Block]:
    changed = survey.settings.model_dump(mode="json", exclude_defaults=True, exclude_none=True)
    lines = tomli_w.dumps(_without_nulls(changed)).splitlines()
    blocks: list[Block] = [Heading(words("provenance.settings"))]
    if lines:
        blocks.append(
            Code("\n".join(lines[:_SETTINGS_LINES] + ["…"] * (len(lines) > _SETTINGS_LINES)))
        )
    return [
        *blocks,
        Paragraph(words("provenance.defaults" if lines else "provenance.all_defaults"), quiet=True),
    ]


def _without_nulls(value: Any) -> Any:
    """TOML has no null."""
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return ["" if item is None else _without_nulls(item) for item in value]
    return value


def _transformations(survey: Survey, words: Words) -> list[Block]:
    reprojection = survey.summary.get("reprojection", {})
    blocks: list[Block] = []

    def numbers(values: Any) -> str:
        return "; ".join(words.brief(value, 7) for value in values or ()) or MISSING

    rows = [
        Row(
            [
                " → ".join(words.term("datum_name", str(step[end])) for end in ("from", "to"))
                + f" ({words('provenance.inverse')})" * bool(step.get("inverse")),
                step.get("authority") or MISSING,
                numbers(step.get("translation")),
                numbers(step.get("rotation")),
                words.brief(step.get("scale"), 7),
                words.brief(step.get("accuracy")),
            ]
        )
        for step in reprojection.get("transformations") or ()
    ]
    if rows:
        heads = words.heads("shift", "authority", "translation", "rotation", "scale", "accuracy")
        blocks += [Table(heads, "llrrrr", rows), Paragraph(words("provenance.shifts"), quiet=True)]
    pipelines = [f"{s['name']}: {s['pipeline']}" for s in systems(survey) if s.get("pipeline")]
    if pipelines:
        blocks.append(Code("\n\n".join(pipelines)))
    return [Heading(words("provenance.transformations")), *blocks] if blocks else []
