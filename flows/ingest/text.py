"""From bytes to text: the one place where an encoding is chosen."""

import codecs
import re
import unicodedata

from flows.ingest.code_pages import CODE_PAGES, guesses
from schemas.errors import SurveyError
from schemas.numbers import quoted

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DOCUMENTS = (
    *(b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"II*\0", b"MM\0*"),
    *(b"%PDF", b"\xd0\xcf\x11\xe0", b"PK\x03\x04", b"{\\rtf", b"SQLite format"),
    *(b"AC10" + version for version in (b"15\0", b"18\0", b"21\0", b"24\0", b"27\0", b"32\0")),
)
_REMEDY = (
    'Save the file as UTF-8, or name its code page in survey.toml: [input] encoding = "{encoding}".'
)
# Leads, in nats, of the likeliest code page over the next: enough to choose it unasked, and
# enough to choose it even against the setting, which a folder of mixed files needs.
_CLEAR, _CERTAIN = 1.0, 60.0


def is_document(data: bytes) -> bool:
    """Whether the bytes begin a picture, a drawing or an office document."""
    return data.startswith(_DOCUMENTS)


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """The text of the file `name`, with every line end a newline.

    `encoding` is the code page to take where the file is not Unicode.
    """
    chosen = _unicode_form(data) or "utf-8"
    try:
        return _tidy(data.decode(chosen))
    except UnicodeDecodeError as error:
        if chosen != "utf-8" or (encoding is None and _mostly_utf8(data)):
            raise _undecodable(data, name, chosen, error) from None
    chosen = _code_page(data, name, encoding)
    try:
        return _tidy(data.decode(chosen))
    except UnicodeDecodeError as error:
        raise _undecodable(data, name, chosen, error) from None


def glimpse(data: bytes, encoding: str | None = None) -> str:
    """The likeliest text of the first bytes of a file; it never fails, and so may be wrong."""
    if is_document(data):
        return ""
    chosen = _unicode_form(data)
    if chosen is None:
        if data.isascii() or _mostly_utf8(data):
            chosen = "utf-8"
        else:
            chosen = _overruling(data, encoding) if encoding else guesses(data)[0].encoding
    return _tidy(data.decode(chosen, "replace"))


def _unicode_form(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # UTF-16 with no mark: Latin and Cyrillic letters have a high byte of 0 or 4.
    even, odd = (data[start:2000:2] for start in (0, 1))
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) + high.count(4) > 0.8 * len(high) > 0 and low.count(0) < 0.1 * len(low):
            return encoding
    return None


def _mostly_utf8(data: bytes) -> bool:
    text = data.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    whole = len(text) - len(text.encode("ascii", "ignore")) - broken
    # Three letters of CP866 often happen to form one character of UTF-8, but not a European one.
    return not broken or (whole > broken and len(re.findall("[\xa0-\u04ff]", text)) > broken)


def _overruling(data: bytes, encoding: str) -> str:
    best, *rest = guesses(data)
    certain = best.plausible and rest and rest[0].cost - best.cost > _CERTAIN
    return best.encoding if certain and encoding in CODE_PAGES else encoding


def _code_page(data: bytes, name: str, encoding: str | None) -> str:
    if encoding:
        return _overruling(data, encoding)
    best, *rest = guesses(data)
    first = re.search(rb"[\x80-\xff]", data)
    line = _line_at(data[: first.start() if first else 0].decode("ascii"))
    if not best.plausible:
        from charset_normalizer import from_bytes

        other = from_bytes(data[:200_000]).best()
        raise SurveyError(
            "The text is not in UTF-8, CP1251, CP866 or KOI8-R, so its encoding is unknown",
            _REMEDY.format(encoding=other.encoding if other else best.encoding),
            name,
            line,
        )
    if rest and rest[0].cost - best.cost < _CLEAR:
        readings = (f"{quoted(each.sample)} in {each.encoding}" for each in (best, rest[0]))
        raise SurveyError(
            f"The encoding is ambiguous: the text reads {' and '.join(readings)}",
            _REMEDY.format(encoding=best.encoding),
            name,
            line,
        )
    return best.encoding


def _undecodable(data: bytes, name: str, encoding: str, error: UnicodeDecodeError) -> SurveyError:
    line = _line_at(data[: error.start].decode(encoding, "replace"))
    if error.end >= len(error.object) and encoding.startswith("utf"):
        return SurveyError(
            "The file is cut off in the middle of a character", "Copy it again.", name, line
        )
    return SurveyError(
        f"Byte 0x{error.object[error.start]:02X} is no character of the file's encoding, "
        f"{encoding.removesuffix('-sig').upper()}",
        "Retype the line and save the file as UTF-8, or set [input] encoding in survey.toml.",
        name,
        line,
    )


def _line_at(before: str) -> int:
    return _tidy(before).count("\n") + 1


def _tidy(text: str) -> str:
    if "\r" in text:
        text = re.sub("\r\r\n", "\n", text).replace("\r\n", "\n").replace("\r", "\n")
    if "\x1a" in text:
        # DOS ends a file with this byte, and `copy a+b` leaves it between the two.
        text = re.sub(r"\x1a[\x1a\0]*\s*\Z", "", text).replace("\x1a", "")
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.replace("\ufeff", ""))
    return text
