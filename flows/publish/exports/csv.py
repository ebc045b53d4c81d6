"""The catalogue as CSV that opens with a double click, in English and in Russian Excel."""

import codecs

import pandas as pd
import pyarrow.compute as pc

from flows.publish.catalogue import DECIMALS
from flows.publish.exports import sheets
from flows.publish.exports.job import Files, Job
from flows.publish.exports.text import (
    Texts,
    choose,
    fill,
    fixed,
    joined,
    matching,
    quoted,
    replaced,
    side_by_side,
    texts,
)

# The separator and the decimal mark. A line "sep=;" would make Excel forget that it is UTF-8.
_DIALECTS = {"en": (",", "."), "ru": (";", ",")}
_TRUTH = r"(?i)^(true|false|истина|ложь) *$"


def write(job: Job) -> Files:
    files = {}
    for view in job.views:
        for language, (separator, mark) in _DIALECTS.items():
            rows, headings = sheets.table(job, view, language)
            head = separator.join(quoted(headings).to_pylist()).encode() + b"\r\n"
            pages = list(sheets.pages(rows))
            if len(pages) > 1:
                job.note("split", most=sheets.MOST_ROWS, count=len(pages))
            for number, page in pages:
                cells = [_cells(str(name), values, mark) for name, values in page.items()]
                body = joined(fill("{row}\r\n", row=side_by_side(cells, separator)))
                part = f"-{number}" * (len(pages) > 1)
                name = f"catalogue-{job.stem(view)}{part}.{language}.csv"
                files[name] = codecs.BOM_UTF8 + head + body
    return files


def _cells(name: str, values: pd.Series, mark: str) -> Texts:
    if name in DECIMALS:
        return fixed(values, DECIMALS[name], mark)
    return quoted(_as_text(texts(values)) if name in ("station", "system") else values)


def _as_text(names: Texts) -> Texts:
    """All but plain words as ="0152": quotes alone do not keep Excel from reading a number."""
    words = matching(names, r"^\pL[\pL ]*$") & ~matching(names, _TRUTH)
    # Nothing with a line break is a number, and LibreOffice would show the formula itself.
    words |= matching(names, r"^[\pL\pN].*\n.")
    # A string in a formula stops at 255 characters, so a longer one is joined from pieces.
    pieces = pc.replace_substring_regex(
        replaced(names, {'"': '""'}), r'((?:""|[^"]){120})', r'\1"&"'
    )
    return choose(words, names, fill('="{name}"', name=pieces))
