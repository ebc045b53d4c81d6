"""Blunders rejected and weights estimated, on an adjustment that control has not strained."""

from dataclasses import replace

import numpy as np
import pandas as pd

from flows.adjust import findings, naming
from flows.adjust.job import Job
from flows.terms import KIND_NAMES
from geocore.adjustment.iteration import Adjusted
from geocore.adjustment.linear.solution import Solution
from geocore.adjustment.models.observations import Terrestrial
from geocore.adjustment.network import Network
from geocore.quality.snooping import Observation, Rejection, snoop
from geocore.quality.variance_components import Method, estimate_additive, estimate_factors

REASON = "outlier"


def screen(job: Job, adjusted: Adjusted) -> Adjusted:
    """`adjusted` after the snooping and variance components that the settings ask for."""
    if job.settings.reject_outliers:
        adjusted = _reject_outliers(job, adjusted)
    if job.settings.variance_components:
        adjusted = _estimate_variances(job, adjusted)
    return adjusted


def _reweighted(job: Job, before: Adjusted, solution: Solution) -> Adjusted:
    """The adjustment with the weights of `solution`, which was linearised where `before` was."""
    network = before.network.weighted_as(solution.equations)
    own = len(job.network.batches)
    job.network = job.network.weighted_as(solution.equations[:own])
    unknowns = before.unknowns - before.solution.corrections + solution.corrections
    after = replace(before, network=network, unknowns=unknowns, solution=solution)
    if network.terrestrial is None:
        return after
    solution.release()
    return job.run(network, after.xyz, before.datum)


def _error_facts(network: Network, table: str, row: int, size: float) -> dict:
    """An error of `size`, in metres or radians, as the keywords of a finding."""
    source = network.sets[table]
    if isinstance(source, Terrestrial) and source.angular[row]:
        text = f"{np.degrees(size) * 3600:.1f}″"
        return {"error": text, "error_ru": text, "value": float(np.degrees(size))}
    return {"error": f"{size:.4f} m", "error_ru": f"{size:.4f} м", "value": size}


def _reject_outliers(job: Job, adjusted: Adjusted) -> Adjusted:
    batches = job.network.batches
    rejections: list[Rejection] = []
    while True:
        result = snoop(
            adjusted.solution, groups=range(len(batches)), significance=job.settings.significance
        )
        rejections += result.rejections
        if result.rejections:
            adjusted = _reweighted(job, adjusted, result.solution)
        # A large blunder spoils the linearisation, so a nonlinear network is searched again.
        if not result.rejections or job.network.terrestrial is None:
            break

    named = [o for r in rejections for o in (r.observation, *r.rivals[: naming.SHOWN])]
    places = {
        o: (batches[o.group].name, int(batches[o.group].rows[o.row, o.part]))
        for o in named + result.kept
    }
    facts: dict[Observation, dict] = {}
    for name in job.network.sets:
        own = [observation for observation, (table, _) in places.items() if table == name]
        found = naming.observation_facts(job.survey, name, [places[o][1] for o in own])
        facts.update(zip(own, found, strict=True))

    rejected: dict[str, list[int]] = {}
    for rejection in rejections:
        about, (name, row) = facts[rejection.observation], places[rejection.observation]
        rejected.setdefault(name, []).append(row)
        error = _error_facts(job.network, name, row, float(np.linalg.norm(rejection.error)))
        job.findings.append(findings.REJECTED(**about, **error))
        if rivals := [facts[rival] for rival in rejection.rivals[: naming.SHOWN]]:
            english, russian = (
                naming.listed([naming.located(r, ru) for r in rivals], len(rejection.rivals), ru)
                for ru in (False, True)
            )
            job.findings.append(findings.INSEPARABLE(**about, rivals=english, rivals_ru=russian))
    job.findings += [findings.INDISPENSABLE(**facts[kept]) for kept in result.kept]

    tables = {}
    for name, rows in rejected.items():
        table = job.survey[name]
        out = np.isin(np.arange(len(table)), rows)
        tables[name] = table.assign(
            status=table["status"].mask(out, "rejected"), reason=table["reason"].mask(out, REASON)
        )
    job.survey = job.survey.add(tables)
    job.summary["rejected"] = sum(map(len, rejected.values()))
    return adjusted


def _estimate_variances(job: Job, adjusted: Adjusted) -> Adjusted:
    """A group is a kind of observation from one receiver or instrument."""
    groups: list[tuple[str, int, str, str]] = []  # table, a row of it, kind, instrument
    numbers = {}
    for name, source in job.network.sets.items():
        table = job.survey[name]
        keys = pd.DataFrame(
            {"kind": naming.TABLES[name] or table["kind"], "group": table["group"].fillna("")}
        ).reset_index(drop=True)[source.used]
        numbers[name] = np.full(len(table), -1)
        numbers[name][source.used] = len(groups) + keys.groupby(list(keys), sort=False).ngroup()
        groups += [
            (name, row, kind, group) for row, kind, group in keys.drop_duplicates().itertuples()
        ]
    # A cluster has one covariance matrix, so it goes whole to one of its members' groups.
    labels = [numbers[each.name][each.rows].max(axis=1) for each in job.network.batches]
    labels += [np.full(len(each.rows), -1) for each in adjusted.network.batches[len(labels) :]]

    method = job.settings.variance_components
    if method == "additive":
        found = estimate_additive(adjusted.solution, labels)
    else:
        way: Method = "helmert" if method == "helmert" else "maximum-likelihood"
        found = estimate_factors(adjusted.solution, labels, way)

    reported = []
    for number, value in enumerate(found.values):
        name, row, kind, instrument = groups[number]
        english, russian = (", ".join(filter(None, [n, instrument])) for n in KIND_NAMES[kind])
        about = {"group": english, "group_ru": russian}
        redundancy = float(found.redundancy[number])
        entry = {
            "group": ", ".join(filter(None, [kind, instrument])),
            "observations": int(np.count_nonzero(numbers[name] == number)),
            "redundancy": redundancy,
            "estimated": bool(found.estimable[number]),
        }
        if method == "additive":
            error = _error_facts(job.network, name, row, float(np.sqrt(value)))
            entry["added_sigma"] = error["value"]
            finding = findings.VARIANCE_ADDED(**about, **error)
        else:
            entry["factor"] = float(value)
            entry["sigma_factor"] = float(found.sigmas[number]) if entry["estimated"] else None
            finding = findings.VARIANCE_FACTOR(**about, value=float(np.sqrt(value)))
        if not found.estimable[number]:
            finding = findings.VARIANCE_NOT_ESTIMATED(**about, value=redundancy)
        job.findings.append(finding)
        reported.append(entry)
    if not found.converged:
        job.findings.append(findings.VARIANCE_NOT_CONVERGED(value=found.iterations))
    job.summary["variance_components"] = reported
    return _reweighted(job, adjusted, found.solution)
