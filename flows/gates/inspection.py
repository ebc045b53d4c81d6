"""What the gates share while they work: the observations as a graph, and the verdicts so far."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from flows.gates import judge
from flows.terms import KIND_NAMES
from geocore.arrays import BoolArray, IntArray
from schemas.findings import Finding
from schemas.survey import Survey, index_of
from schemas.tables import schemas, to_arrow


def _as_table(findings: Iterable[Finding] | pa.Table) -> pa.Table:
    if isinstance(findings, pa.Table):
        return findings
    if not (rows := list(findings)):
        return schemas()["findings"].empty_table()
    return to_arrow("findings", dict(zip(Finding._fields, zip(*rows, strict=True), strict=True)))


class Rows:
    """One table of observations, with stations as numbers, and which of its rows are in use.

    A row that concerns one station only ends at `ground`, an extra station that stands for the
    coordinate frame.
    """

    def __init__(self, survey: Survey, name: str) -> None:
        self.name, self.table = name, survey[name]
        names = survey["stations"]["station"]
        self.ground = len(names)
        self._ends = {
            "from_station": "from_station" if "from_station" in self.table else "station",
            **{key: key for key in ("to_station", "back_station") if key in self.table},
        }
        found = [index_of(self.table[column], names) for column in self._ends.values()]
        self.start, end, self.back = [*found, *[np.full(len(self.table), -1)] * 2][:3]
        self.end = np.where(end < 0, self.ground, end)
        self.used = (self.table["status"] != "rejected").to_numpy(bool, copy=True)
        self._reasons: list[tuple[IntArray, str]] = []

    def reject(self, rows: IntArray, reason: str) -> None:
        if len(rows):
            self.used[rows] = False
            self._reasons.append((rows, reason))

    @property
    def rejected(self) -> int:
        """How many rows the gates have left out."""
        return sum(len(rows) for rows, _ in self._reasons)

    def result(self) -> pd.DataFrame:
        """The table with the status and reason of each rejected row."""
        status, reason = self.table["status"], self.table["reason"]
        for rows, why in self._reasons:
            marked = np.zeros(len(self.table), dtype=bool)
            marked[rows] = True
            status, reason = status.mask(marked, "rejected"), reason.mask(marked, why)
        return self.table.assign(status=status, reason=reason)

    def facts(self, rows: IntArray) -> list[dict[str, Any]]:
        """For each row, the keywords by which a finding names it."""
        if not len(rows):
            return []
        part = self.table.iloc[rows]

        def column(name: str) -> list[Any]:
            return part[name].to_numpy(object, na_value=None).tolist()

        kind = "baseline" if self.name == "baselines" else "position"
        kinds = column("kind") if "kind" in part else [kind] * len(rows)
        stations = [column(name) for name in self._ends.values()] + [[None] * len(rows)] * 2
        facts = []
        for kind, start, end, back, file, line in zip(
            kinds, *stations[:3], column("source_file"), column("source_line"), strict=True
        ):
            english, russian = KIND_NAMES.get(kind, (kind, kind))
            ends = " – ".join(name for name in (back, start, end) if name is not None)
            facts.append(
                {
                    "from_station": start,
                    "to_station": end,
                    "source_file": file,
                    "source_line": line,
                    "ends": ends,
                    "what": f"{english.capitalize()} {ends}",
                    "what_ru": f"{russian.capitalize()} {ends}",
                }
            )
        return facts


class Inspection:
    """The state of one pass through the gates."""

    def __init__(self, survey: Survey) -> None:
        self.survey, self.settings = survey, survey.settings.gates
        self.names = survey["stations"]["station"]
        self.ground = len(self.names)
        self.baselines = Rows(survey, "baselines")
        self.positions = Rows(survey, "observed_positions")
        self.observations = Rows(survey, "observations")
        self.tables = (self.baselines, self.positions, self.observations)
        self.findings = [_as_table([])]
        self.failures = [_as_table([])]
        self.checks: dict[str, dict[str, Any]] = {}

    @property
    def rejecting(self) -> bool:
        return self.settings.on_failure == "reject"

    def judge(
        self, check: str, figures: NDArray, parameters: Mapping[str, float] = {}
    ) -> BoolArray:
        """Marks the figures that fail `check`, and counts them for the summary."""
        failed = judge.failing(check, figures, parameters)
        gate = judge.expectations()[check]["meta"]["gate"]
        self.count(check, gate, len(failed), int(failed.sum()))
        return failed

    def count(self, check: str, gate: str, tested: int, failed: int) -> None:
        if tested:
            entry = self.checks.setdefault(
                check, {"check": check, "gate": gate, "tested": 0, "failed": 0}
            )
            entry["tested"] += tested
            entry["failed"] += failed

    def note(self, findings: Iterable[Finding] | pa.Table) -> None:
        """Report what holds no survey."""
        self.findings.append(_as_table(findings))

    def fail(self, findings: Iterable[Finding] | pa.Table) -> None:
        """Report failures, for which a survey may be held."""
        self.note(findings)
        self.failures.append(self.findings[-1])

    def lines(self) -> tuple[IntArray, IntArray]:
        """Both ends of every tie that an observation in use makes; an angle makes two."""
        angles = self.observations.used & (self.observations.back >= 0)
        starts = [rows.start[rows.used] for rows in self.tables]
        ends = [rows.end[rows.used] for rows in self.tables]
        return (
            np.concatenate([*starts, self.observations.start[angles]]),
            np.concatenate([*ends, self.observations.back[angles]]),
        )
