"""Findings: what a step noticed and a surveyor should know, in English and in Russian."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

Severity = Literal["info", "warning", "error"]


class Finding(NamedTuple):
    """One row of the `findings` table."""

    gate: str
    code: str
    severity: Severity
    from_station: str | None
    to_station: str | None
    value: float | None
    limit: float | None
    message: str
    remedy: str
    message_ru: str
    remedy_ru: str
    source_file: str | None
    source_line: int | None


@dataclass(frozen=True)
class FindingKind:
    """The wording of one kind of finding; declare it beside the check, call it to make one.

    The texts are `str.format` templates over the keywords of the call. Keywords that are
    columns of `findings` are stored too. A remedy should read the same for every finding of its
    kind, because the report prints it once.
    """

    gate: str
    code: str
    severity: Severity
    message: str
    message_ru: str
    remedy: str = ""
    remedy_ru: str = ""

    def __call__(self, **facts: Any) -> Finding:
        return Finding(
            gate=self.gate,
            code=self.code,
            severity=facts.get("severity", self.severity),
            from_station=facts.get("from_station"),
            to_station=facts.get("to_station"),
            value=facts.get("value"),
            limit=facts.get("limit"),
            message=self.message.format_map(facts),
            remedy=self.remedy.format_map(facts),
            message_ru=self.message_ru.format_map(facts),
            remedy_ru=self.remedy_ru.format_map(facts),
            source_file=facts.get("source_file"),
            source_line=facts.get("source_line"),
        )
