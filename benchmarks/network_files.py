"""Writes a simulated network as a survey folder, and as input for DynAdjust and gama-g3."""

from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.networks import Network
from geocore.arrays import IntArray, pack_covariance

_DNA_HEADER = "!#=DNA 3.01 {}    01.01.2020       GDA2020    01.01.2020{:10}\n"


def names(stations: IntArray) -> np.ndarray:
    """S0 for station 0, and so on."""
    return np.char.add("S", stations.astype(str))


def write_survey(network: Network, folder: Path) -> None:
    """Baselines as CSV, or as DNA clusters where they are correlated, with control and settings."""
    folder.mkdir(parents=True)
    if network.members.shape[1] > 2:
        _write_dna_measurements(network, folder / "network.msr")
    else:
        columns = dict(zip(["from_station", "to_station"], names(network.members.T), strict=True))
        columns |= zip(["dx", "dy", "dz"], network.vectors[:, 0].T, strict=True)
        packed = pack_covariance(network.covariance).T.astype(np.float32)
        columns |= zip(["cxx", "cxy", "cxz", "cyy", "cyz", "czz"], packed, strict=True)
        columns["solution"] = np.full(len(network.members), "fixed")
        _write_csv(columns, folder / "baselines.csv")
    held = np.union1d(network.control, [0])
    control = {"name": names(held), **dict(zip("xyz", network.xyz[held].T, strict=True))}
    _write_csv(control, folder / "control.csv")
    settings = [
        'title = "Simulated network"',
        '[control]\nfile = "control.csv"\nsystem = "wgs84-xyz"',
        '[adjustment]\ndatum = "constrained"',
        f"estimate_scale_rotation = {str(len(held) > 1).lower()}",
        f"reject_outliers = {str(len(network.blunders) > 0).lower()}",
        '[output]\nsystems = ["sk95-gk"]\n',
    ]
    (folder / "survey.toml").write_text("\n".join(settings), encoding="utf-8")


def write_dna(network: Network, folder: Path) -> None:
    """network.stn and network.msr, with the true positions to start from."""
    with (folder / "network.stn").open("w", encoding="ascii") as file:
        file.write(_DNA_HEADER.format("STN", len(network.xyz)))
        for station, (x, y, z) in enumerate(network.xyz.tolist()):
            held = "FFF" if station else "CCC"
            file.write(f"S{station:<19}{held} XYZ{x:20.4f}{y:20.4f}{z:20.4f}\n")
    _write_dna_measurements(network, folder / "network.msr")


def write_gama(network: Network, path: Path) -> None:
    """A g3 model with the true positions to start from; its covariances are in mm²."""
    rows = network.covariance.shape[1]
    upper = 1e6 * network.covariance[:, *np.triu_indices(rows)]
    with path.open("w", encoding="ascii") as file:
        file.write(
            '<?xml version="1.0" ?>\n'
            '<gnu-gama-data xmlns="http://www.gnu.org/software/gama/gnu-gama-data"><g3-model>\n'
            "<constants><apriori-standard-deviation>1</apriori-standard-deviation>"
            "<ellipsoid><id>wgs84</id></ellipsoid></constants>\n"
        )
        for station, (x, y, z) in enumerate(network.xyz.tolist()):
            if station < 2:
                file.write("<{0}><n/><e/><u/></{0}>\n".format("free" if station else "fixed"))
            file.write(f"<point><id>S{station}</id><x>{x}</x><y>{y}</y><z>{z}</z></point>\n")
        sessions = zip(network.members.tolist(), network.vectors.tolist(), upper, strict=True)
        for (start, *ends), vectors, covariance in sessions:
            file.write("<obs>")
            for end, (x, y, z) in zip(ends, vectors, strict=True):
                file.write(f"<vector><from>S{start}</from><to>S{end}</to>")
                file.write(f"<dx>{x:.4f}</dx><dy>{y:.4f}</dy><dz>{z:.4f}</dz></vector>")
            values = "".join(f"<flt>{value:.8f}</flt>" for value in covariance)
            file.write(
                f"<cov-mat><dim>{rows}</dim><band>{rows - 1}</band>{values}</cov-mat></obs>\n"
            )
        file.write("</g3-model></gnu-gama-data>\n")


def _write_csv(columns: dict[str, np.ndarray], path: Path) -> None:
    csv.write_csv(pa.table(columns), path, csv.WriteOptions(quoting_style="none"))


def _write_dna_measurements(network: Network, path: Path) -> None:
    count = network.members.shape[1] - 1
    kind, total = ("X", count) if count > 1 else ("G", "")
    scales = f"{total:<20}{'      1.00' * 4}{'GDA2020':>20}{'01.01.2020':>20}"

    def numbers(values: list[float]) -> str:
        return "".join(f"{value:20.13e}" for value in values)

    with path.open("w", encoding="ascii") as file:
        file.write(_DNA_HEADER.format("MSR", len(network.members)))
        sessions = zip(network.members, network.vectors, network.covariance, strict=True)
        for (start, *ends), vectors, matrix in sessions:
            covariance = matrix.tolist()
            for at, end in enumerate(ends):
                file.write(f"{kind} S{start:<19}S{end:<19}{'' if at else scales}\n")
                rows = covariance[3 * at : 3 * at + 3]
                for axis, row in enumerate(rows):
                    own = numbers(row[3 * at : 3 * at + axis + 1])
                    file.write(f"{vectors[at, axis]:82.4f}{own}\n")
                for later in range(3 * at + 3, 3 * count, 3):
                    file.writelines(f"{'':82}{numbers(row[later : later + 3])}\n" for row in rows)
