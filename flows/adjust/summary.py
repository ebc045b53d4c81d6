"""The figures of a finished adjustment, and what they mean for whoever signs it."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtri

from flows.adjust import findings, naming
from flows.adjust.control import Control
from flows.adjust.datums import Outcome
from flows.adjust.job import Job
from geocore.adjustment.datum import STRETCH
from geocore.adjustment.iteration import Adjusted
from geocore.adjustment.linear.solution import Solution
from geocore.adjustment.models.observations import FRAME_NODES, ROTATION, SCALE, SHIFT
from geocore.adjustment.placement import Placement
from geocore.quality.statistics import global_test, normal_limit, per_test

_ARCSEC = 3600e-6 * 180 / np.pi  # in a microradian
# Ppm and microradians: several times what the old state systems show.
_LIKELY = 50.0
_SUSPECTS = 20


def figures(solution: Solution) -> dict[str, Any]:
    freedom = int(solution.degrees_of_freedom)
    return {
        "degrees_of_freedom": freedom,
        "chi_squared": solution.chi_squared,
        "sigma0": solution.variance_factor**0.5 if freedom else None,
    }


def conclude(
    job: Job, outcome: Outcome, control: Control, tables: dict[str, pd.DataFrame]
) -> dict[str, Any]:
    """The summary of the step; its findings are added to the job's."""
    adjusted, positions = outcome.adjusted, tables["positions"]
    solution, sets = adjusted.solution, adjusted.network.sets
    observations = sum(int(s.used.sum()) * s.values.shape[1] for s in sets.values())
    roles = {
        role: positions["station"][positions["role"] == role].tolist()
        for role in ("origin", "control")
    }
    strained = []
    if outcome.datum not in ("minimal", "inner") and _judge_control(job, outcome, control):
        strained = roles["control"]
    own = {
        "datum": outcome.datum,
        "origin": next(iter(roles["origin"]), None),
        **_ties(job, outcome, control),
        "control": roles["control"],
        "released": job.names(control.given.stations[control.released]),
        "observations": observations,
        "unknowns": observations - int(solution.degrees_of_freedom),
        "iterations": adjusted.iterations,
        "rejected": 0,
        "covariances": "a posteriori" if solution.degrees_of_freedom else "a priori",
        "global_test": _global_test(job, solution),
        "minimal": None,
        **_outliers(job, solution, tables["residuals"], strained),
        **_scale_rotation(job, outcome),
        "frames": [
            {"frame": name, **_frame(adjusted, first, shifted=True)}
            for first, name in job.frames.items()
            if adjusted.network.estimated()[first].any()
        ],
        "variance_components": [],
    } | job.summary
    return {
        "stations": len(positions),
        "baselines": int(sets["baselines"].used.sum()) if "baselines" in sets else 0,
        **figures(solution),
        "adjustment": own,
    }


def _ties(job: Job, outcome: Outcome, control: Control) -> dict[str, str]:
    """What the plan and the heights rest on, with a warning where that is nothing."""
    coverage, floating = job.coverage, outcome.floating
    sound = control.sound.copy()
    if outcome.datum in ("minimal", "inner"):
        # Only an origin that the files hold fixed has coordinates that someone vouches for.
        held = outcome.adjusted.datum.holds.stations
        sound &= (control.from_files & np.isin(control.given.stations, held))[:, None]
    ties = []
    for axes in (slice(0, 2), slice(2, 3)):
        held_here = sound[:, axes].any(axis=1)
        sources = {
            "control": (held_here & ~control.from_files).any(),
            "files": held_here.any(),
            "positions": coverage.observed[:, axes].any(),
        }
        ties.append(next((name for name, present in sources.items() if present), "none"))
    plan, height = ties
    in_plan, in_height = coverage.measured[:, 0].any(), coverage.measured[:, 2].any()

    best = np.argmax(np.where(coverage.adjusted, job.merit, -np.inf))
    rests = floating.stations if len(floating) else np.array([best])
    if (points := outcome.adjusted.datum.points) is not None:
        rests = np.flatnonzero(points.any(axis=1))
    facts = naming.station_facts(job.survey, rests)
    if job.earth.ellipsoid is None:
        if in_plan and plan == "none":
            job.findings.append(findings.LOCAL_DATUM(**facts))
        if in_height and height == "none":
            job.findings.append(findings.LOCAL_LEVEL(**facts))
    elif plan == "none":
        job.findings.append(findings.NO_TIE(**facts))
    elif height == "none" and in_height:
        # With the scale estimated, the level of the heights cannot reach the plan.
        severity = "info" if job.settings.estimate_scale_rotation else "warning"
        job.findings.append(findings.HEIGHTS_FLOAT(**facts, severity=severity))
    if job.settings.origin and not len(floating) and outcome.datum == "minimal":
        job.findings.append(findings.ORIGIN_NOT_HELD(from_station=job.settings.origin))
    return {"tie": plan if in_plan else height, "height_tie": height}


def _global_test(job: Job, solution: Solution) -> dict[str, Any] | None:
    chi_squared, freedom = solution.chi_squared, solution.degrees_of_freedom
    if not freedom:
        job.findings.append(findings.NO_REDUNDANCY())
        return None
    significance = job.settings.significance
    test = global_test(chi_squared, freedom, significance)
    lower, upper = float(test.lower), float(test.upper)
    facts = {"value": chi_squared, "freedom": freedom}
    # Weights estimated from these very residuals cannot be tested by them.
    circular = job.settings.variance_components and job.summary.get("minimal") == figures(solution)
    if chi_squared > upper and not circular:
        job.findings.append(findings.GLOBAL_TEST_FAILED(**facts, limit=upper))
    elif chi_squared < lower and not circular:
        job.findings.append(findings.GLOBAL_TEST_LOW(**facts, limit=lower))
    return {
        "passed": bool(test.passed),
        "lower": lower,
        "upper": upper,
        "significance": significance,
    }


def _outliers(
    job: Job, solution: Solution, residuals: pd.DataFrame, strained: list[str]
) -> dict[str, Any]:
    """The w tests in brief. Unless snooping has dealt with them, the worst are findings.

    No observation is blamed at the control stations that have `strained` the network.
    """
    w = np.abs(residuals["w"].to_numpy(float))
    tested = int(np.isfinite(w).sum())
    unchecked = int((residuals["status"] == "used").sum()) - tested
    if not tested:
        return {"critical_w": None, "largest_w": None, "unchecked": unchecked}
    limit = float(normal_limit(per_test(job.settings.significance, tested)))
    # Hopeful weights raise every w alike, and make no observation a blunder.
    scale = max(solution.variance_factor, 1.0) ** 0.5
    over = np.flatnonzero(w > limit * scale) if not job.settings.reject_outliers else np.arange(0)
    worst = over[np.argsort(-w[over], kind="stable")[: 50 * _SUSPECTS]]
    seen = set(strained)
    named = 0
    for at, row in zip(worst, residuals.iloc[worst].itertuples(), strict=True):
        # A blunder shows in its neighbours too, so only the worst at each station is named.
        ends = {name for name in (row.from_station, row.to_station) if pd.notna(name)}
        if row.kind != "control" and not ends & seen and named < _SUSPECTS:
            table = next((t for t, k in naming.TABLES.items() if k == row.kind), "observations")
            [facts] = naming.observation_facts(job.survey, table, [row.row])
            job.findings.append(findings.SUSPECTED(**facts, value=w[at] / scale, limit=limit))
            named += 1
        seen |= ends
    return {"critical_w": limit, "largest_w": float(np.nanmax(w)), "unchecked": unchecked}


def _frame(adjusted: Adjusted, first: int, shifted: bool) -> dict[str, Any]:
    nodes = np.arange(first, first + FRAME_NODES)
    values, solution = adjusted.unknowns[nodes], adjusted.solution
    sigmas = np.sqrt(solution.variance_factor * np.einsum("nii->ni", solution.covariance(nodes)))
    found = {
        "scale_ppm": float(values[SCALE, 0]),
        "sigma_scale_ppm": float(sigmas[SCALE, 0]),
        "rotation_arcsec": (values[ROTATION] * _ARCSEC).tolist(),
        "sigma_rotation_arcsec": (sigmas[ROTATION] * _ARCSEC).tolist(),
    }
    if not shifted:
        return found
    if not adjusted.network.estimated()[first + SHIFT].any():
        return found | dict.fromkeys(["shift", "sigma_shift", "centre"])
    [centre] = (v.centre for v in adjusted.network.vectors if v.ends.shape[1] == 1)
    shift = {"shift": values[SHIFT], "sigma_shift": sigmas[SHIFT], "centre": centre}
    return found | {key: vector.tolist() for key, vector in shift.items()}


def _undone(placement: Placement) -> dict[str, Any]:
    """The scale and small rotations of the measurements against the control."""
    back = np.linalg.inv(placement.matrix)
    scale = np.linalg.det(back) ** (1 / 3)
    skew = (back - back.T) / (2e-6 * scale)
    return {
        "scale_ppm": float((scale - 1) * 1e6) if STRETCH in placement.which else None,
        "rotation_arcsec": (skew[[2, 0, 1], [1, 2, 0]] * _ARCSEC).tolist(),
    }


def _scale_rotation(job: Job, outcome: Outcome) -> dict[str, Any]:
    keys = ("scale_ppm", "sigma_scale_ppm", "rotation_arcsec", "sigma_rotation_arcsec")
    found: dict[str, Any] = dict.fromkeys(keys)
    if outcome.adjusted.network.nodes > job.network.nodes:
        found |= _frame(outcome.adjusted, job.network.nodes, shifted=False)
    elif outcome.placement is not None and job.network.vectors:
        found |= _undone(outcome.placement)
    else:
        if job.settings.estimate_scale_rotation and outcome.placement is None:
            job.findings.append(findings.NOT_ESTIMATED())
        return found
    scale, turn = found["scale_ppm"] or 0.0, float(np.linalg.norm(found["rotation_arcsec"]))
    if max(abs(scale), turn / _ARCSEC) > _LIKELY:
        job.findings.append(findings.UNLIKELY_SCALE(scale=scale, turn=turn))
    return found


def _judge_control(job: Job, outcome: Outcome, control: Control) -> bool:
    """Whether the control strains the network; that, or its being unchecked, is a finding."""
    if (minimal := job.summary.get("minimal")) is None:
        return False
    listed = control.sound[:, 0] & ~control.from_files
    # Two stations are all that a network with no scale of its own needs.
    needed = 1 if job.coverage.shape[:, 0].any() else 2
    if 0 < listed.sum() == control.sound[:, 0].sum() <= needed and not job.coverage.observed.any():
        facts = naming.station_facts(job.survey, control.given.stations[listed])
        job.findings.append(findings.CONTROL_UNCHECKED(**facts))

    solution, before = outcome.adjusted.solution, minimal["degrees_of_freedom"]
    added = solution.degrees_of_freedom - before
    misfit = np.sqrt(np.nansum(np.where(control.sound, control.verdict.misfit, 0.0) ** 2, axis=1))
    if added <= 0 or not misfit.any():
        return False
    factor = minimal["sigma0"] ** 2 if before else 1.0
    limit = fdtri(added, before or 1e9, 1 - job.settings.significance / 5)
    strain = (solution.chi_squared - minimal["chi_squared"]) / added
    if strained := bool(strain > max(limit * factor, 1.0)):
        [name] = job.names(control.given.stations[[np.argmax(misfit)]])
        job.findings.append(
            findings.CONTROL_STRAIN(
                from_station=name,
                before=factor**0.5,
                value=solution.variance_factor**0.5,
                misfit=misfit.max(),
            )
        )
    return strained
