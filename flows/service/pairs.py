"""Baselines named by their two stations, as an operator types them."""

import csv
import re
from collections.abc import Iterable

from schemas.errors import SurveyError


def write_pairs(pairs: Iterable[tuple[str, str]]) -> str:
    def quoted(name: str) -> str:
        return '"' + name.replace('"', '""') + '"' if re.search(r'[,;"\n]', name) else name

    return "; ".join(f"{quoted(start)}, {quoted(end)}" for start, end in pairs)


def read_pairs(text: str) -> tuple[tuple[str, str], ...]:
    """Baselines as people type them: `A, B; C, D`, with `A B`, `A-B` or `A to B` as well."""
    pairs = []
    for item in filter(None, map(str.strip, re.findall(r'(?:"[^"]*"|[^;\n])+', text))):
        readings = [
            next(csv.reader([item.replace("\r", " ")], skipinitialspace=True)),
            re.split(r"\s*(?:->|→)\s*|\s+(?:to|[-–—])\s+", item),
            item.split(),
            re.split("[-–—]", item),
        ]
        ends = [name.strip() for name in next((r for r in readings if len(r) > 1), [])]
        if len(ends) != 2 or not all(ends):
            raise SurveyError(
                f"'{item}' is not a pair of stations", "Write FROM, TO; part baselines with ';'."
            )
        pairs.append((ends[0], ends[1]))
    return tuple(pairs)
