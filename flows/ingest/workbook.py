"""Spreadsheets: each sheet becomes tab-separated text, and is then read as any table is."""

import io
import re
import zipfile
from datetime import timedelta
from typing import Any

from flows.ingest.bundle import Zip
from schemas.errors import SurveyError

# The reader lays a sheet out in full, up to its farthest cell: three million rows of 20 columns.
MAX_CELLS = 60_000_000
_OLE = b"\xd0\xcf\x11\xe0"
# A cell that LibreOffice marks as an error, or a formula that shows one.
_ODS_ERROR = re.compile(
    rb'<table:table-cell((?=[^<>]*calcext:value-type="error")[^<>]*[^<>/]'
    rb"|(?=[^<>]*table:formula=)[^<>]*[^<>/](?=>\s*<text:p>(?:#[^<#\s\d][^<]*|Err:\d+)<))>"
)
# The records BOOLERR and FORMULA of [MS-XLS], where they hold one of the seven errors.
_XLS_CODE = rb"[\x00\x07\x0f\x17\x1d\x24\x2a]"
_XLS_ERROR = re.compile(rb"(\x05\x02\x08\x00.{3}\x00..)" + _XLS_CODE + rb"\x01", re.DOTALL)
_XLS_FAILED = re.compile(
    rb"(\x06\x00.{5}\x00..)\x02\x00" + _XLS_CODE + rb"(?=...\xff\xff)", re.DOTALL
)


def is_old_workbook(name: str, start: bytes) -> bool:
    """Whether the file may be an xls; Word's documents begin the same."""
    return start.startswith(_OLE) and not name.lower().endswith((".doc", ".ppt", ".msi", ".db"))


def is_workbook(archive: Zip) -> bool:
    """Whether the zip is an xlsx or an ods."""
    if "mimetype" in archive.entries:
        return b"spreadsheet" in archive.read("mimetype")
    return any(entry.startswith("xl/workbook.") for entry in archive.entries)


def check_extent(archive: Zip) -> None:
    """Refuses an xlsx in which a stray far cell would take all the memory."""
    for entry in archive.entries:
        if entry.startswith("xl/worksheets/") and entry.endswith(".xml"):
            columns, rows = 1, 1
            for cell in re.finditer(rb'<c r="([A-Z]{1,7})(\d{1,10})"[^>/]*>', archive.read(entry)):
                place = sum((c - 64) * 26**n for n, c in enumerate(reversed(cell[1])))
                columns, rows = max(columns, place), max(rows, int(cell[2]))
            if columns * rows > MAX_CELLS:
                raise SurveyError(
                    f"A sheet spans {rows:,} rows and {columns:,} columns, over the limit of "
                    f"{MAX_CELLS:,} cells",
                    "Delete the cells beyond the table, or save it as CSV.",
                    archive.name,
                )


def with_errors_shown(archive: Zip, data: bytes) -> bytes:
    """The xlsx or ods with #REF! and its like as text: the reader would give nothing, or 0."""
    changed = {}
    for entry in archive.entries:
        if entry.startswith("xl/"):
            if b' t="e"' in (part := archive.read(entry)):
                changed[entry] = part.replace(b' t="e"', b' t="str"')
        elif entry == "content.xml":
            part, count = _ODS_ERROR.subn(_as_text, archive.read(entry))
            if count:
                changed[entry] = part
    if not changed:
        return data
    mended = io.BytesIO()
    with zipfile.ZipFile(mended, "w") as book:
        for entry in archive.entries:
            book.writestr(entry, changed.get(entry) or archive.read(entry))
    return mended.getvalue()


def _as_text(cell: re.Match[bytes]) -> bytes:
    kept = re.sub(rb'\s(?:office|calcext):[\w-]+="[^"]*"', b"", cell[1])
    return b'<table:table-cell office:value-type="string"' + kept + b">"


def _xls_with_errors_marked(data: bytes) -> bytes:
    """The xls with each error turned to a truth value, which the reader does not drop."""
    data = _XLS_ERROR.sub(lambda record: record[1] + b"\x01\x00", data)
    return _XLS_FAILED.sub(lambda record: record[1] + b"\x01\x00\x01", data)


def sheets(data: bytes, name: str) -> dict[str, bytes]:
    """The text of each sheet that holds anything, by its name; line n is row n."""
    named = name.lower().endswith((".xls", ".xlsx"))
    if data.startswith(_OLE) and not named and "Workbook".encode("utf-16-le") not in data:
        return {}
    try:
        found = _rows(data)
        if data.startswith(_OLE) and (marked := _xls_with_errors_marked(data)) != data:
            for sheet, rows in _rows(marked).items():
                for row, other in zip(found[sheet], rows, strict=True):
                    row[:] = [a if a == b else "#ERROR!" for a, b in zip(row, other, strict=True)]
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic of the Rust reader is no Exception.
        raise SurveyError(
            f"The workbook is damaged or protected by a password ({error})",
            "Open it and save it again, as xlsx or CSV.",
            name,
        ) from None
    return {
        sheet: "".join("\t".join(map(_cell, row)) + "\n" for row in rows).encode()
        for sheet, rows in found.items()
        if any(cell != "" for row in rows for cell in row)
    }


def _rows(data: bytes) -> dict[str, list[list[Any]]]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return {
        sheet.name: book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
        for sheet in book.sheets_metadata
        if sheet.visible == SheetVisibleEnum.Visible
    }


def _cell(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, timedelta):
        # 55:45:30.5 typed as an angle is kept as a length of time.
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" if value < timedelta(0) else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    text = re.sub(r"[\t\r\n]+", " ", str(value)).strip()
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
