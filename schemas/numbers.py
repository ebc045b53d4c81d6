"""One number, in any of the ways in which people and programs spell it."""

import math
import re
import unicodedata

# What may stand between groups of digits: blanks of every width, and the Swiss apostrophe.
GROUPING = "[ \u00a0\u2007\u2009\u202f'’]"
_FULL_WIDTH = str.maketrans("．，－＋", ".,-+")
_MINUS = "[−‐‑‒–—]"

# Replacements that leave only digits, signs, an e, points and commas. Arrow applies them too, so
# they keep to the syntax that `re` and RE2 share.
RESPELLINGS = [
    (_MINUS, "-"),
    (rf"^([-+]){GROUPING}+", r"\1"),
    (r"([0-9.,])[DdEЕе]([-+]?[0-9]+)$", r"\1e\2"),
]
# Only groups of three digits are joined: "55 45 30" is an angle and "12 5" is two numbers.
SPACED = (
    rf"^[-+]?[0-9]{{1,3}}({GROUPING}[0-9]{{3}})*"
    rf"([.,][0-9]{{3}}({GROUPING}[0-9]{{1,3}})+|[.,][0-9]*)?(e[-+]?[0-9]+)?$"
)
# Thousands marks that cannot be decimal marks, because they repeat or the other mark follows.
COMMA_GROUPED = r"^[-+]?[1-9][0-9]{0,2}((,[0-9]{3})+\.[0-9]*|(,[0-9]{3}){2,})$"
POINT_GROUPED = r"^[-+]?[1-9][0-9]{0,2}((\.[0-9]{3})+,[0-9]*|(\.[0-9]{3}){2,})$"
PLAIN = r"^[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?$"


def parse_number(text: str) -> float:
    """The finite number that `text` spells, else ValueError. A lone comma is a decimal comma."""
    try:
        value = math.nan if "_" in text else float(text)
    except ValueError:
        value = _respelled(text)
    if not math.isfinite(value):
        raise ValueError(f"{quoted(text)} is not a number")
    return value


def is_number(text: str) -> bool:
    """Whether `parse_number` takes `text`."""
    try:
        parse_number(text)
    except ValueError:
        return False
    return True


def quoted(text: str) -> str:
    """A user's text for a message: in quotes, short, and with no control characters."""
    text = text.strip()
    shown = "".join(c if c.isprintable() else " " for c in text[:60])
    return f'"{shown}{"…" if len(text) > 60 else ""}"'


def _respelled(text: str) -> float:
    text = "".join(str(unicodedata.decimal(c, c)) for c in text.strip()).translate(_FULL_WIDTH)
    for pattern, replacement in RESPELLINGS:
        text = re.sub(pattern, replacement, text)
    if re.match(SPACED, text):
        text = re.sub(GROUPING, "", text)
    if re.match(COMMA_GROUPED, text):
        text = text.replace(",", "")
    elif re.match(POINT_GROUPED, text):
        text = text.replace(".", "")
    text = text.replace(",", ".")
    return float(text) if re.match(PLAIN, text) else math.nan
