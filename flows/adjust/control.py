"""The control that an adjustment rests on: placed, tested, and rid of its bad stations."""

from dataclasses import dataclass, replace

import numpy as np

from flows.adjust import findings, naming
from flows.adjust.job import Job
from flows.control import place_control
from geocore.adjustment.control import Play, Verdict, examine
from geocore.adjustment.datum import Holds
from geocore.adjustment.iteration import Adjusted
from geocore.arrays import BoolArray, FloatArray, IntArray
from schemas.errors import SurveyError
from schemas.survey import Survey, index_of

_WORDS = (("north", "на север"), ("east", "на восток"), ("up", "по высоте"))


@dataclass(frozen=True)
class Control:
    """The control file's stations and those that the files hold (`from_files`), a row each.

    `given` has what they state, and `holds` what to hold: no suspect that was released, but also
    heights borrowed from the free network. `sigma` (k, 3) is NaN where none is stated.
    """

    given: Holds
    holds: Holds
    from_files: BoolArray
    sigma: FloatArray
    verdict: Verdict
    released: BoolArray

    @property
    def sound(self) -> BoolArray:
        """The components (k, 3) that are both stated and held."""
        return self.given.held & self.holds.held


def tested_control(job: Job, free: Adjusted | None, binding: bool) -> Control:
    """The control, tested against `free`. If it is `binding`, bad control has consequences."""
    xyz, ingested = job.start if free is None else free.xyz, job.survey
    job.survey, control = _placed(job, ingested, xyz)
    if free is None:
        job.findings.append(findings.CONTROL_NOT_TESTED())
        return _with_heights(job, control)
    control = replace(control, verdict=_verdict(job, free, control))
    if not binding:
        return control

    suspect, policy = control.verdict.suspect, job.settings.suspect_control
    released = suspect.any(axis=1) & ~control.from_files & (policy == "release")
    for row in np.flatnonzero(suspect.any(axis=1)).tolist():
        kind = findings.CONTROL_RELEASED if released[row] else findings.CONTROL_SUSPECT
        finding = kind(**_misfit_facts(job, control, row))
        if policy == "refuse":
            cause = finding.message.rsplit(". ", 1)[0]
            raise SurveyError(cause, finding.remedy, finding.source_file, finding.source_line)
        job.findings.append(finding)
    for row in np.flatnonzero(control.verdict.doubtful.any(axis=1) & ~suspect.any(axis=1)).tolist():
        job.findings.append(findings.CONTROL_DOUBTFUL(**_misfit_facts(job, control, row)))
    if policy != "keep":
        _refuse_misfit(job, control)
    if released.any():
        # A bad station has had a say in the borrowed heights, and in a recovered key.
        table = ingested["control"]
        rest = table[~table["station"].isin(job.names(control.given.stations[released]))]
        survey, again = _placed(job, ingested.add({"control": rest}), xyz)
        job.survey = survey.add({"control": table})
        positions = control.given.xyz.copy()
        positions[_rows(control.given, again.given.stations)] = again.given.xyz
        # A mark that has moved in plan is not trusted in height either.
        lost = released[:, None] & (suspect | suspect[:, :1])
        control = replace(
            control,
            given=replace(control.given, xyz=positions),
            holds=replace(control.holds, xyz=positions, held=control.holds.held & ~lost),
            released=released,
        )
    return _with_heights(job, control)


def _rows(holds: Holds, stations: IntArray) -> IntArray:
    order = np.argsort(holds.stations)
    return order[np.searchsorted(holds.stations, stations, sorter=order)]


def _placed(job: Job, survey: Survey, xyz: FloatArray) -> tuple[Survey, Control]:
    placed = place_control(survey, xyz)
    earth, settings, stations = job.earth, job.settings, placed.station
    positions, borrowed = placed.xyz.copy(), placed.borrowed
    if earth.ellipsoid is not None and job.network.terrestrial is not None and len(stations):
        # Levelling is adjusted on the geoid, so there a benchmark is control like any other.
        table = survey["control"]
        normal = table["normal_height"].to_numpy(float)[
            index_of(job.names(stations), table["station"])
        ]
        alone = not job.network.vectors and bool(borrowed.all())
        rows = borrowed & np.isfinite(normal) & (earth.geoid is not None or alone)
        if earth.geoid is None and rows.any():
            finding = findings.NO_GEOID(**naming.station_facts(survey, stations[rows]))
            job.findings[:] = [f for f in job.findings if f.code != finding.code] + [finding]
        geodetic = earth.ellipsoid.to_geodetic(positions[rows])
        geodetic[:, 2] = normal[rows] + (
            0.0 if earth.geoid is None else earth.geoid[stations[rows]]
        )
        positions[rows] = earth.ellipsoid.to_geocentric(geodetic)
        borrowed = borrowed & ~rows

    measured = job.coverage.measured[stations]
    stated = placed.controlled & measured & ~(borrowed[:, None] & [False, False, True])
    # A benchmark with no plan position serves the normal heights, and holds nothing here.
    kept = np.flatnonzero(stated.any(axis=1))
    given = Holds.of(stations, positions, stated)[kept].along_with(job.stated, earth)
    listed = len(kept)
    held = given.held.copy()
    held[:listed] |= (placed.controlled & measured)[kept]

    sigma = np.full(held.shape, np.nan)
    sigma[:listed] = (
        np.where(placed.has_sigma, np.einsum("kii->ki", placed.covariance), np.nan)[kept] ** 0.5
    )
    plan, height = settings.control_sigma, settings.control_sigma_height or settings.control_sigma
    sigma = np.where(np.isnan(sigma), np.array([plan, plan, height], dtype=float), sigma)
    untested = Verdict.untested(len(given))
    from_files, released = np.arange(len(given)) >= listed, np.zeros(len(given), bool)
    control = Control(given, replace(given, held=held), from_files, sigma, untested, released)
    return placed.survey, control


def _with_heights(job: Job, control: Control) -> Control:
    """Heights are borrowed only where too few are known, since they add nothing but a datum."""
    holds, part = control.holds, job.coverage.part
    known = job.coverage.observed[:, 2].copy()
    known[holds.stations] |= control.sound[:, 2]
    needed = 3 if job.settings.estimate_scale_rotation and job.network.vectors else 1

    def enough(stations: IntArray) -> BoolArray:
        return np.bincount(part[stations], minlength=part.max() + 1)[part[holds.stations]] >= needed

    held = holds.held.copy()
    settled = enough(np.flatnonzero(known))
    held[settled, 2] = control.sound[settled, 2]
    if job.earth.ellipsoid is not None:
        short = ~settled & ~enough(holds.stations[held[:, 2]]) & ~control.from_files
        short &= ~control.released & job.coverage.measured[holds.stations, 2]
        held[short, 2] = True
    return replace(control, holds=replace(holds, held=held))


def _verdict(job: Job, free: Adjusted, control: Control) -> Verdict:
    """Each part of the network floats by itself, so its control is tested by itself."""
    given, coverage, verdict = control.given, job.coverage, control.verdict
    fitted, estimate = job.settings.datum == "fitted", job.settings.estimate_scale_rotation
    estimate &= fitted or bool(job.network.vectors)
    tolerance = job.settings.control_tolerance
    same_frame = not estimate and bool(given.held.all())
    for axes, labels in ((slice(0, 2), coverage.plan), (slice(2, 3), coverage.height)):
        label = np.where(given.held[:, axes].all(axis=1), labels[given.stations], -1)
        pieces, sizes = np.unique(label[label >= 0], return_counts=True)
        for piece in pieces[sizes > 1]:
            rows = np.flatnonzero(label == piece)
            scale, bearing, _ = coverage.shape[labels == piece].any(axis=0)
            turns = estimate or fitted
            play = Play(
                estimate or not scale, turns or not bearing, turns, scale & bearing, same_frame
            )
            held = np.zeros((len(rows), 3), bool)
            held[:, axes] = True
            found = examine(
                free, replace(given[rows], held=held), control.sigma[rows], play, tolerance
            )
            verdict.misfit[rows, axes] = found.misfit[:, axes]
            verdict.suspect[rows, axes] = found.suspect[:, axes]
            verdict.gross[rows, axes] = found.gross[:, axes]
            verdict.doubtful[rows, axes] = found.doubtful[:, axes]
    return verdict


def _misfit_facts(job: Job, control: Control, row: int) -> dict:
    misfit, [name] = control.verdict.misfit[row], job.names(control.given.stations[[row]])
    parts = [(m, *words) for m, words in zip(misfit, _WORDS, strict=True) if np.isfinite(m)]
    table = job.survey["stations" if control.from_files[row] else "control"]
    return {
        "from_station": name,
        "value": float(np.sqrt(np.nansum(misfit**2))),
        "misfit": ", ".join(f"{m:+.3f} m {english}" for m, english, _ in parts),
        "misfit_ru": ", ".join(f"{m:+.3f} м {russian}" for m, _, russian in parts),
        **naming.source_of(table, name),
    }


def _refuse_misfit(job: Job, control: Control) -> None:
    """Refuses a gross misfit that could not be laid at any one station's door."""
    verdict, tolerance = control.verdict, job.settings.control_tolerance
    if (verdict.gross.any(axis=1) & ~control.from_files).any():
        size = np.sqrt(np.nansum(verdict.misfit**2, axis=1)) * ~verdict.suspect.any(axis=1)
        rows = np.argsort(-size, kind="stable")[: np.count_nonzero(size > 0.3 * size.max())]
        facts = [_misfit_facts(job, control, row) for row in rows[: naming.SHOWN]]
        misfits = naming.listed([f"{f['from_station']} ({f['misfit']})" for f in facts], len(rows))
        raise SurveyError(
            f"The control misses the measured network by more than {tolerance:g} m, and no one "
            f"station can be singled out: {misfits}",
            "Check these against the catalogue, and the key of their system; one more control "
            "station may settle it. If the control has a scale of its own, set "
            "estimate_scale_rotation = true; if it really is this rough, raise control_tolerance.",
            facts[0].get("source_file"),
        )
