"""Spreadsheets: each sheet becomes tab-separated text, and is then read as any table is."""

import io
import re
import zipfile
from datetime import timedelta

from flows.ingest.bundle import Zip
from schemas.errors import SurveyError

# The reader lays a sheet out in full, up to its farthest cell: three million rows of 20 columns.
MAX_CELLS = 60_000_000
_OLE = b"\xd0\xcf\x11\xe0"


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
    """The xlsx with #REF! and its like as text: the reader would give an empty cell for them."""
    parts = {entry: archive.read(entry) for entry in archive.entries if entry.startswith("xl/")}
    if not any(b' t="e"' in part for part in parts.values()):
        return data
    mended = io.BytesIO()
    with zipfile.ZipFile(mended, "w") as book:
        for entry in archive.entries:
            part = parts[entry] if entry in parts else archive.read(entry)
            book.writestr(entry, part.replace(b' t="e"', b' t="str"'))
    return mended.getvalue()


def sheets(data: bytes, name: str) -> dict[str, bytes]:
    """The text of each sheet that holds anything, by its name; line n is row n."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    named = name.lower().endswith((".xls", ".xlsx"))
    if data.startswith(_OLE) and not named and "Workbook".encode("utf-16-le") not in data:
        return {}
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        found = {
            sheet.name: book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            for sheet in book.sheets_metadata
            if sheet.visible == SheetVisibleEnum.Visible
        }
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
