"""A finished survey solved again with no control, from the observations and weights it used.

A release keeps too little of its covariance matrix for a change of datum, and control that has
moved will have bent it.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from flows.adjust.building import build
from flows.adjust.free import free_adjustment
from flows.adjust.preparing import LOCAL, prepare
from flows.adjust.screening import screen
from geocore.adjustment.coverage import Coverage, cover
from geocore.adjustment.datum import STRETCH, TILT_EAST, TILT_NORTH, TURN
from geocore.adjustment.models.terrestrial import MODELS
from geocore.arrays import BoolArray, FloatArray, IntArray
from geocore.deformation.epochs import Epoch
from schemas.errors import SurveyError
from schemas.survey import Survey, index_of
from schemas.tables import frame
from schemas.tables.columns import XYZ

MEASUREMENTS = ("baselines", "observed_positions", "observations")
TABLES = (*MEASUREMENTS, "cross_covariances", "stations", "positions")

_COORDINATES = [kind for kind, model in MODELS.items() if model.stations == 1]
# Residuals under a tenth of their sigmas come from dependent observations or from luck.
_LEAST_FACTOR = 0.01


@dataclass(frozen=True)
class FreeNetwork:
    """The `epoch` of a survey's own `names`; `adrift` are those outside its largest piece."""

    names: pd.Series
    epoch: Epoch
    placed: BoolArray  # in plan; a levelling network may leave that unsaid
    adrift: list[str]
    sigma0: float | None
    degrees_of_freedom: int

    def among(self, names: pd.Series) -> Epoch:
        """The epoch as seen from the stations of all epochs."""
        nodes = index_of(names, self.names)
        measured = self.epoch.measured[nodes] & (nodes >= 0)[:, None]
        xyz = np.where(measured.any(axis=1, keepdims=True), self.epoch.xyz[nodes], np.nan)
        return replace(self.epoch, nodes=np.maximum(nodes, 0), xyz=xyz, measured=measured)

    def geoid(self, names: pd.Series) -> FloatArray:
        """The geoid heights that tied its levelling to the ellipsoid; NaN with none."""
        heights = self.epoch.earth.geoid
        if heights is None:
            return np.full(len(names), np.nan)
        return np.append(heights, np.nan)[index_of(names, self.names)]


def free_network(survey: Survey, label: str) -> FreeNetwork:
    """The minimal adjustment of `survey`, which messages call `label`."""
    try:
        freed, outside = _in_one_piece(_without_control(survey))
        job = prepare(freed)
        with job.explained():
            free, _ = free_adjustment(job, "minimal", binding=True)
            assert free is not None
            free = screen(job, free)
    except SurveyError as error:
        raise SurveyError(
            f"{label} cannot be solved as a free network, without its control. {error.cause}",
            "A comparison cannot lean on control, which may itself have moved. Add observations "
            "that join the control stations, or exclude those that reach these stations.",
            error.file,
            error.line,
        ) from None
    coverage, solution, names = job.coverage, free.solution, survey["stations"]["station"]
    measured = coverage.measured.copy()
    measured[:, :2] &= _largest(coverage.plan, measured[:, 0], coverage.observed[:, 0])[:, None]
    measured[:, 2] &= _largest(coverage.height, measured[:, 2], coverage.observed[:, 2])
    outside |= (measured != coverage.measured).any(axis=1)

    redundancy, factor = solution.degrees_of_freedom, solution.variance_factor
    estimated = redundancy > 0 and factor >= _LEAST_FACTOR
    epoch = Epoch(
        earth=job.earth,
        solution=solution,
        nodes=np.arange(len(names)),
        xyz=np.nan_to_num(free.xyz),
        measured=measured,
        loose=_loose(coverage, measured),
        variance_factor=factor if estimated else 1.0,
        redundancy=redundancy if estimated else np.inf,
        levelled=not job.network.vectors,
    )
    sigma0 = float(np.sqrt(factor)) if redundancy else None
    placed = coverage.measured[:, 0] | (
        freed["stations"][["north", "x"]].notna().any(axis=1) & coverage.adjusted
    )
    return FreeNetwork(
        names, epoch, placed.to_numpy(bool), names[outside].tolist(), sigma0, redundancy
    )


def _without_control(survey: Survey) -> Survey:
    """Starting from the adjusted positions, so that a plane network keeps its north."""
    stations, positions = survey["stations"], survey["positions"]
    columns = LOCAL if survey.geometry == "local" else XYZ
    adjusted = np.r_[positions[columns].to_numpy(float), np.full((1, 3), np.nan)]
    adjusted = adjusted[index_of(stations["station"], positions["station"])]
    start = np.where(np.isnan(adjusted), stations[columns].to_numpy(float), adjusted)
    changes = dict(zip(columns, start.T, strict=True))
    stations = frame("stations", stations.drop(columns=["held", "datum_point"]).assign(**changes))
    adjustment = survey.settings.adjustment.model_copy(
        update={"datum": "minimal", "origin": None, "reject_outliers": False}
    )
    freed = replace(
        survey.add({"stations": stations, "control": frame("control")}),
        settings=survey.settings.model_copy(update={"adjustment": adjustment}),
    )

    # Observed coordinates are often control by another name; they stay only if they are needed.
    coordinates = {
        "observed_positions": np.ones(len(survey["observed_positions"]), bool),
        "observations": survey["observations"]["kind"].isin(_COORDINATES).to_numpy(bool),
    }
    relative = _leaving_out(freed, coordinates)
    if not any(rows.any() for rows in coordinates.values()) or not any(
        (relative[name]["status"] != "rejected").any() for name in MEASUREMENTS
    ):
        return freed
    whole, rest = (cover(build(each)[0]) for each in (freed, relative))
    joined = all(
        len(np.unique(labels[rest.measured[:, axis]])) <= 1
        for labels, axis in ((rest.plan, 0), (rest.height, 2))
    )
    return relative if joined and (whole.measured == rest.measured).all() else freed


def _in_one_piece(survey: Survey) -> tuple[Survey, BoolArray]:
    """The survey's largest part, and the stations of the others, which only control had tied."""
    network = build(survey)[0]
    coverage = cover(network)
    main = _largest(coverage.part, coverage.adjusted, coverage.observed.sum(axis=1) > 0)
    rows = {name: ~main[source.ends[:, 0]] for name, source in network.sets.items()}
    return _leaving_out(survey, rows), coverage.adjusted & ~main


def _leaving_out(survey: Survey, rows: dict[str, BoolArray]) -> Survey:
    return survey.add(
        {
            name: survey[name].assign(status=survey[name]["status"].mask(out, "rejected"))
            for name, out in rows.items()
            if out.any()
        }
    )


def _largest(labels: IntArray, among: BoolArray, observed: BoolArray) -> BoolArray:
    """The members of the largest piece; all that have an observed coordinate count as one."""
    if not among.any():
        return among
    labels = np.where(np.isin(labels, labels[observed]), 0, labels + 1)
    return among & (labels == np.bincount(labels[among]).argmax())


def _loose(coverage: Coverage, measured: BoolArray) -> frozenset[int]:
    scale, bearing, _ = coverage.shape[measured[:, 0]].any(axis=0) | (
        coverage.observed[:, 0].sum() > 1
    )
    level = coverage.shape[measured[:, 2], 2].any() or coverage.observed[:, 2].sum() > 2
    in_plan = [TURN] * (not bearing) + [STRETCH] * (not scale) if measured[:, 0].any() else []
    tilts = [TILT_NORTH, TILT_EAST] if measured[:, 2].any() and not level else []
    return frozenset(in_plan + tilts)
