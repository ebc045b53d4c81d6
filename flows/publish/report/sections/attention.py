"""What needs attention: the findings by kind, gravest and largest first, each with its remedy."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from flows.publish.report.page import Block, Notice, Paragraph, Point, Section, Tone
from flows.publish.report.words import Words
from schemas.survey import Survey

_SHOWN: dict[Tone, int] = {"error": 20, "warning": 10, "info": 5}
_LONGEST = 1500
# Gates whose messages give statistics, which have no unit.
_STATISTICAL = ("adjustment", "outlier", "variance", "control")


def attention_section(survey: Survey, points: Sequence[Point], words: Words) -> Section | None:
    findings, blocks = survey["findings"], list[Block]()
    dotted = bool(survey["stations"]["station"].str.contains(r"\d\.\d").any())
    for tone, most in _SHOWN.items():
        blocks += [
            Notice(tone, point.label, [(point.text, "")], [point.remedy])
            for point in points
            if point.remedy and point.tone == tone
        ]
        alike = findings[findings["severity"] == tone].groupby(["gate", "code"], sort=False)
        blocks += [
            _notice(tone, rows, most, gate in _STATISTICAL and not dotted, words)
            for (gate, _), rows in alike
        ]
    if not blocks:
        return None
    only_notes = all(isinstance(block, Notice) and block.tone == "info" for block in blocks)
    return Section(
        "attention", words("attention.notes" if only_notes else "attention.title"), blocks
    )


def _notice(tone: Tone, rows: pd.DataFrame, most: int, bare: bool, words: Words) -> Notice:
    value, limit = np.abs(rows[["value", "limit"]].to_numpy(float).T)
    size = np.nan_to_num(value / np.where(limit > 0, limit, 1.0))
    shown = rows.iloc[np.argsort(-size, kind="stable")[:most]]
    ending = "_ru" * (words.language == "ru")

    def texts(column: str, bare: bool = False) -> list[str]:
        own = shown[column + ending].fillna("")
        whole = own.where(own != "", shown[column].fillna(""))
        return [
            words.sentence(text[:_LONGEST], bare) + "…" * (len(text) > _LONGEST) for text in whole
        ]

    places = [
        ""
        if pd.isna(file)
        else f"({file})"
        if pd.isna(line)
        else words("attention.place", file=file, line=str(line))
        for file, line in zip(shown["source_file"], shown["source_line"], strict=True)
    ]
    gate, code = rows[["gate", "code"]].iloc[0]
    title = words.term("code", code, otherwise=words.term("gate", gate))
    title = title[:1].upper() + title[1:] + f" ({words.count(len(rows))})" * (len(rows) > 1)
    more = None
    if left := len(rows) - len(shown):
        more = Paragraph(words("attention.more", count=left), "findings.parquet", quiet=True)
    items = list(zip(texts("message", bare), places, strict=True))
    return Notice(tone, title, items, list(filter(None, dict.fromkeys(texts("remedy")))), more)
