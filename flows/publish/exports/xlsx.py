"""The catalogue as a workbook: a sheet for each system, and one that says what they are."""

import io
import re
from datetime import datetime
from typing import Any

import pandas as pd
import xlsxwriter

from flows.publish.catalogue import DECIMALS
from flows.publish.exports import sheets
from flows.publish.exports.job import Files, Job

# In place of the clock, so that equal surveys give equal files.
_CREATED = datetime(2000, 1, 1)


def write(job: Job) -> Files:
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"constant_memory": True, "use_zip64": True}) as book:
        book.set_properties({"created": _CREATED})
        taken = {job.say("about").lower(), "history"}  # Excel keeps the second for itself.
        for view in job.views:
            rows, headings = sheets.table(job, view, job.language)
            for _, page in sheets.pages(rows):
                _catalogue(book, book.add_worksheet(_sheet_name(view.name, taken)), page, headings)
        _about(job, book)
    return {"catalogue.xlsx": stream.getvalue()}


def _sheet_name(system: str, taken: set[str]) -> str:
    name = stem = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "_", system)[:25] or "_"
    number = 1
    while name.lower() in taken:
        number += 1
        name = f"{stem} ({number})"
    taken.add(name.lower())
    return name


def _put(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    # XlsxWriter takes a string between these tags for ready-made markup.
    if text.startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], style)
    else:
        sheet.write_string(row, column, text, style)


def _catalogue(book: Any, sheet: Any, rows: pd.DataFrame, headings: list[str]) -> None:
    heading = {"bold": True, "text_wrap": True, "valign": "top", "bottom": 1}
    styles = []
    sheet.set_row(0, 46)
    for column, name in enumerate(rows):
        if name in DECIMALS:
            width = 12 if name.startswith("sigma") else 15
        else:
            width = min(max(rows[name].str.len().max() + 3, 12), 70)
        pattern = "0." + "0" * DECIMALS[name] if name in DECIMALS else "@"
        side = {"align": "right" if name in DECIMALS else "left", "indent": int(name == "role")}
        styles.append(book.add_format({"num_format": pattern} | side))
        sheet.set_column(column, column, width)
        sheet.write_string(0, column, headings[column], book.add_format(heading | side))
    # Rounded as they are shown, so that a difference of two cells is what the eye expects.
    columns = [values.tolist() for _, values in rows.round(DECIMALS).items()]
    for row, values in enumerate(zip(*columns, strict=True), 1):
        for column, value in enumerate(values):
            if isinstance(value, str):
                _put(sheet, row, column, value, styles[column])
            elif value == value:
                sheet.write_number(row, column, value, styles[column])
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(rows), len(headings) - 1)
    sheet.ignore_errors({"number_stored_as_text": "A:XFD"})
    sheet.set_paper(9)  # A4
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)


def _about(job: Job, book: Any) -> None:
    sheet = book.add_worksheet(job.say("about"))
    sheet.set_column(0, 0, 110)
    lines = [
        job.title,
        *job.cautions(),
        *(sheets.system_line(job, view) for view in job.views),
        job.say("sigmas", kind=job.survey.summary["adjustment"]["covariances"]),
    ]
    for row, line in enumerate(lines):
        _put(sheet, row, 0, line, book.add_format({"num_format": "@", "bold": not row}))
