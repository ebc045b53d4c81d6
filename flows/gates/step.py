"""The gates in their order, and the verdict."""

from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from flows import reversal
from flows.gates import closure, covariance
from flows.gates.connectivity import check_shape
from flows.gates.decision import apply_decision
from flows.gates.inspection import Inspection
from flows.gates.integrity import leave_out_unusable
from flows.gates.variance import rescaled, variance_ratio
from schemas.decision import Decision
from schemas.survey import Survey
from schemas.tables import to_frame

_SUSPECTS_SHOWN = 100


def gates(survey: Survey, decision: Decision | None = None) -> Survey:
    """Test an ingested survey, and flag, reject or hold as `[gates] on_failure` says.

    With a `decision` the survey is never held: the operator has answered.
    """
    inspection = Inspection(survey)
    may_hold = inspection.settings.on_failure == "hold" and decision is None
    if decision is not None:
        apply_decision(inspection, decision)
    leave_out_unusable(inspection)
    _leave_out_reversed(inspection, may_hold)

    # Loops come before the rejection of weak baselines, which still help to place a blunder.
    weakness = covariance.weigh(inspection)
    kinds = list(closure.kinds_of_side(inspection, weakness.doubt))
    closed = [part for sides in kinds for part in closure.close(inspection, sides, [])]
    rejected = inspection.baselines.rejected
    covariance.settle(inspection, weakness)
    if inspection.baselines.rejected > rejected:
        closed += closure.close(inspection, kinds[0], closed)
    ratio = variance_ratio(inspection, closed)
    check_shape(inspection)

    tables = {rows.name: rows.result() for rows in inspection.tables if rows.rejected}
    tables["closures"] = closure.closures_table(inspection, closed)
    if ratio["rescaled"]:
        baselines = tables.get("baselines", survey["baselines"])
        tables |= rescaled(baselines, survey["cross_covariances"], ratio["t"])
    summary = _verdict(inspection, may_hold) | _loop_figures(closed) | ratio
    findings = to_frame(pa.concat_tables(inspection.findings))
    tables["findings"] = pd.concat([survey["findings"], findings], ignore_index=True)
    return survey.add(tables, summary={"gates": summary})


def _leave_out_reversed(inspection: Inspection, may_hold: bool) -> None:
    rows = inspection.baselines
    found = reversal.reversals(inspection.survey, rows.start, rows.end, rows.used)
    if found.doubts and not may_hold:
        raise reversal.refusal(found.doubts[0])
    failed = len(found.rows) + len(found.doubts)
    inspection.count("direction", "integrity", int(rows.used.sum()), failed)
    rows.reject(found.rows, reversal.REASON)
    inspection.fail([*found.findings, *found.doubts])


def _verdict(inspection: Inspection, may_hold: bool) -> dict[str, Any]:
    # Ingest tests integrity and centring elements, which take the files' own statements.
    earlier = inspection.survey["findings"]
    earlier = earlier[earlier["gate"].isin(["integrity", "reduction"])]
    failed = pa.concat_tables(inspection.failures)
    failures = len(failed) + int((earlier["severity"] == "error").sum())
    copies = int((earlier["code"] == "duplicate").sum())
    inspection.count("duplicates", "integrity", len(inspection.baselines.table), copies)

    # "error" sorts before "warning".
    gravest = failed.select(["severity", "from_station", "to_station"]).drop_null()
    gravest = gravest.sort_by("severity").slice(0, 10 * _SUSPECTS_SHOWN).to_pylist()
    pairs = dict.fromkeys((row["from_station"], row["to_station"]) for row in gravest)
    return {
        "held": may_hold and failures > 0,
        "passed": failures == 0,
        "on_failure": inspection.settings.on_failure,
        "failures": failures,
        "rejected": sum(rows.rejected for rows in inspection.tables),
        "checks": list(inspection.checks.values()),
        "suspects": [list(pair) for pair in islice(pairs, _SUSPECTS_SHOWN)],
        "sigma_limit": inspection.settings.sigma_limit,
    }


def _loop_figures(closed: list[closure.Closed]) -> dict[str, Any]:
    largest = (float(np.abs(part.misclosures).max()) for part in closed)
    return {
        "loops": sum(len(part.loops) for part in closed),
        "triangles": sum(int((part.loops.sides == 3).sum()) for part in closed),
        "loops_failed": sum(int(part.failed.sum()) for part in closed),
        "largest_misclosure": max(largest, default=None),
    }
