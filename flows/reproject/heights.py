"""Normal heights of the stations, from benchmarks, a geoid grid, or both (section 6.3)."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from flows.geoid import geoid_model
from geocore.arrays import FloatArray
from geocore.frames.conversion import Conversion
from geocore.frames.system import System
from geocore.heights.quasigeoid import BARE_SLOPE, MODELLED_SLOPE, blunders, interpolate
from schemas.findings import Finding, FindingKind
from schemas.survey import Survey, index_of
from schemas.tables import frame

# A geoid model and a levelling datum agree better than this, in metres.
_LARGEST_OFFSET = 3.0

BAD_BENCHMARK = FindingKind(
    "heights",
    "benchmark_disagrees",
    "error",
    "The normal height of {from_station} differs by {value:+.3f} m from what the other benchmarks "
    "give, over the limit of {limit:.3f} m. It takes no part in the quasigeoid.",
    "Нормальная высота пункта {from_station} отличается на {value:+.3f} м от полученной по "
    "остальным реперам при допуске {limit:.3f} м. В построении квазигеоида она не участвует.",
    "Check the height against the catalogue, and the antenna height at that station.",
    "Сверьте высоту с каталогом и проверьте высоту антенны на этом пункте.",
)
FEW_BENCHMARKS = FindingKind(
    "heights",
    "few_benchmarks",
    "warning",
    "Benchmarks for the normal heights: {value:.0f}. That is too few to check them or to show how "
    "the quasigeoid slopes.",
    "Реперов для вычисления нормальных высот: {value:.0f}. Этого мало, чтобы проверить их и "
    "определить наклон квазигеоида.",
    "Give normal heights of four or more stations around the area.",
    "Задайте нормальные высоты не менее четырёх пунктов по периметру участка.",
)
GRID_ALONE = FindingKind(
    "heights",
    "geoid_without_benchmarks",
    "warning",
    "Normal heights come from the grid {grid} alone. They are in its height system, and carry the "
    "whole error of the ellipsoidal heights: metres, if those rest on a navigation fix.",
    "Нормальные высоты получены только по модели {grid}. Они относятся к её системе высот и "
    "содержат всю ошибку геодезических высот: метры, если те опираются на навигационное решение.",
    "Give the normal height of at least one station in the control file.",
    "Задайте в файле исходных пунктов нормальную высоту хотя бы одного пункта.",
)
HEIGHTS_FLOAT = FindingKind(
    "heights",
    "heights_off_geoid",
    "warning",
    "The benchmarks lie {value:+.2f} m from the geoid model, so the ellipsoidal heights are off by "
    "about as much. Normal heights are corrected for it.",
    "Реперы расходятся с моделью геоида на {value:+.2f} м: примерно настолько ошибочны "
    "геодезические высоты. В нормальных высотах это учтено.",
    "Each 6.4 m scales the network by 1 ppm against plane control: estimate scale and rotation, "
    "or give an ellipsoidal height.",
    "Каждые 6,4 м меняют масштаб сети относительно исходных пунктов на 1 ppm: определяйте масштаб "
    "и развороты или задайте геодезическую высоту.",
)


@dataclass(frozen=True)
class NormalHeights:
    """A row a position, NaN where there is no way to a normal height."""

    height: FloatArray
    sigma: FloatArray
    record: dict[str, Any]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)


def normal_heights(survey: Survey, to_control: Conversion, xyz: FloatArray) -> NormalHeights:
    """Of the survey's positions, at `xyz` in the frame from which `to_control` starts."""
    source = to_control.source
    positions, settings = survey["positions"], survey.settings.heights
    geodetic = source.to_geodetic(xyz)
    variance = np.nan_to_num(positions["sigma_up"].to_numpy(float)) ** 2
    model, method = geoid_model(survey, positions["station"], xyz)
    control = survey["control"]
    rows = index_of(control["station"], positions["station"])
    usable = (rows >= 0) & control["normal_height"].notna().to_numpy() & settings.benchmarks
    control, rows = control[usable], rows[usable]
    record: dict[str, Any] = {"method": method, "grid": settings.geoid}
    record |= {"benchmarks": 0, "leave_one_out_rms": None}
    if method is None and not len(rows):
        return NormalHeights(np.full(len(xyz), np.nan), np.full(len(xyz), np.nan), record)
    findings: list[Finding] = []
    benchmark, missed = np.zeros(len(xyz), bool), np.full(len(xyz), np.nan)
    # A geoid that the files state is part of the adjustment, and has no error apart from it.
    anomaly, sigma = model, np.full(len(xyz), settings.sigma if method == "grid" else 0.0)
    given = control["normal_height"].to_numpy(float)
    given_sigma = np.nan_to_num(control["sigma_height"].to_numpy(float))
    if len(rows):
        slope = MODELLED_SLOPE if method else BARE_SLOPE
        if method is None:
            # Inverse distances do not follow a tilt, so the ellipsoid matters. That of the
            # control's datum was fitted to the country's geoid, and is the one the book takes.
            over = replace(to_control, target=System("", to_control.target.datum, "geodetic"))
            model = geodetic[:, 2] - over.apply(xyz)[:, 2]
        feet = source.ellipsoid.to_geocentric(geodetic * (1, 1, 0))
        rest = geodetic[rows, 2] - given - model[rows]
        sound = np.ones(len(rows), bool)
        for row, miss, limit in blunders(feet[rows], rest, np.sqrt(variance[rows]), slope):
            sound[row] = False
            file, line = control[["source_file", "source_line"]].iloc[row]
            place = {"source_file": file, "source_line": None if pd.isna(line) else int(line)}
            name = control["station"].iloc[row]
            findings.append(BAD_BENCHMARK(from_station=name, value=miss, limit=limit, **place))
        rows, rest, given, given_sigma = rows[sound], rest[sound], given[sound], given_sigma[sound]
        surface = interpolate(feet[rows], rest, feet, variance[rows] + given_sigma**2, slope)
        anomaly, sigma = model + surface.value, surface.sigma
        benchmark[rows], missed[rows] = True, surface.leave_one_out
        record |= {"method": f"{method}+benchmarks" if method else "benchmarks"}
        record |= {"benchmarks": len(rows)}
        if len(rows) > 1:
            record["leave_one_out_rms"] = float(np.sqrt(np.mean(surface.leave_one_out**2)))
        if len(rows) < 4 and not benchmark.all():
            findings.append(FEW_BENCHMARKS(value=float(len(rows))))
        if method and abs(offset := float(np.median(rest))) > _LARGEST_OFFSET:
            findings.append(HEIGHTS_FLOAT(value=offset, limit=_LARGEST_OFFSET))
    elif method == "grid":
        findings.append(GRID_ALONE(grid=settings.geoid))
    height, total = geodetic[:, 2] - anomaly, np.sqrt(variance + sigma**2)
    height[rows], total[rows] = given, given_sigma
    total[np.isnan(height)] = np.nan
    table = {"station": positions["station"], "height_anomaly": anomaly, "sigma": sigma}
    table |= {"benchmark": benchmark, "leave_one_out": missed}
    return NormalHeights(
        height, total, record, {"quasigeoid": frame("quasigeoid", table)}, findings
    )
