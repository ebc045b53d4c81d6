"""Simulated baselines, written out in each of the formats that ingest reads for itself."""

from typing import NamedTuple

import numpy as np

from geocore.frames.ellipsoid import WGS84


class Line(NamedTuple):
    start: str
    end: str
    first: np.ndarray
    vector: np.ndarray
    sigmas: np.ndarray
    correlations: tuple = (0.62, -0.47, -0.21)

    @property
    def matrix(self):
        xy, xz, yz = self.correlations
        return np.outer(self.sigmas, self.sigmas) * [[1, xy, xz], [xy, 1, yz], [xz, yz, 1]]

    @property
    def packed(self):
        return self.matrix[np.triu_indices(3)]


def lines(count, seed=0, centre=(55.0, 37.0)):
    """A strip of triangles: each station is joined to the next two."""
    random = np.random.default_rng(seed)
    stations = count // 2 + 3
    spread = random.uniform([-0.1, -0.1, 100], [0.1, 0.1, 300], (stations, 3))
    xyz = WGS84.to_geocentric(spread + np.array([*centre, 0])).round(4)
    sigmas = random.uniform(0.002, 0.009, (count, 3)).round(4)
    for row in range(count):
        start, end = row // 2, row // 2 + 1 + row % 2
        vector = (xyz[end] - xyz[start]).round(4)
        yield Line(f"{start + 1:04}", f"{end + 1:04}", xyz[start], vector, sigmas[row])


def dms(angle):
    minutes, seconds = divmod(round(abs(angle) * 3600, 5), 60)
    return f"{'-' if angle < 0 else ''}{minutes // 60:.0f} {minutes % 60:02.0f} {seconds:08.5f}"


def _labelled(prefix, values, unit):
    return "  ".join(f"{prefix}{a} {v:14.4f}{unit}" for a, v in zip("XYZ", values, strict=True))


def _body(line, position, unit):
    here, start, end = WGS84.to_geodetic([position, line.first, line.first + line.vector])
    change = end - start
    change[1] = (change[1] + 180) % 360 - 180
    return (
        f"{_labelled('', position, unit)}\n{_labelled('d', line.vector, unit)}\n"
        f"{_labelled('s', line.sigmas, unit)}\n\n"
        f"Lat {dms(here[0])}   Lon {dms(here[1])}   h {here[2]:.4f}{unit}\n"
        f"dLat {dms(change[0])}   dLon {dms(change[1])}   dh {change[2]:.4f}{unit}\n\n"
        f"Slope {np.linalg.norm(line.vector):.4f}{unit}\n"
    )


def ski(line):
    q = [f"{value / 0.004**2:+.7E}" for value in line.packed]
    return (
        f"Rov:{line.end}   Ref:{line.start}   Amb:Y   10/28/96 01:34:00 PM\n\nCartesian:\n"
        f"{_body(line, line.first + line.vector, ' m')}\na posteriori rms: 0.0040 m\n\n"
        f"Co-factor matrix (upper triangle):\n   qx   qy   qz\n"
        f"qx {q[0]} {q[1]} {q[2]}\nqy {q[3]} {q[4]}\nqz {q[5]}\n\n"
    )


def zemlemer(line):
    rows = "".join(
        f"q{axis} {row[0]:.7E} {row[1]:.7E} {row[2]:.7E}\n"
        for axis, row in zip("xyz", line.matrix, strict=True)
    )
    return (
        f"Базовая линия: {line.start} - {line.end}\n\nДекартовы проекции:\n"
        f"{_body(line, line.first, '')}\nКорреляционная матрица:\n   qx   qy   qz\n{rows}\n"
    )


def prism(line):
    def three(values):
        return " ".join(f"{value:14.4f}" for value in values)

    xy, xz, yz = line.correlations
    return (
        "PRISM 2.0.00 12/08/93\n\nTHE FIXED DOUBLE DIFFERENCE SOLUTION (L1)\n"
        + "".join(f"Sigma{a} (m): {s:10.6f}\n" for a, s in zip("xyz", line.sigmas, strict=True))
        + f"     x     y     z\nx 1.00\ny{xy:5.2f}y 1.00\nz{xz:5.2f}z{yz:5.2f}z 1.00\n\n"
        f"  Station1: STATION {line.start}    Station2: STATION {line.end}\n"
        f"    (00000)  ({line.start})    (00000)  ({line.end})\n"
        f"Baseline vector: {three(line.vector)}\nMark1_xyz  : {three(line.first)}\n"
        f"Az1 El1 D1 : {three([0, 0, np.linalg.norm(line.vector)])}\n"
        f"Mark2_xyz  : {three(line.first + line.vector)}\n\n"
    )


def row(line, separator=","):
    numbers = [f"{v:.4f}" for v in line.vector] + [f"{v:.8E}" for v in line.packed]
    return separator.join([line.start, line.end, *numbers]) + "\n"


HEADER = "from_station,to_station,dx,dy,dz,cxx,cxy,cxz,cyy,cyz,czz\n"
# By format: the file's name, its first line, and the text of one baseline.
WRITERS = {
    "leica-ski-log": ("ski.log", "", ski),
    "zemlemer-l1": ("zemlemer.txt", "", zemlemer),
    "ashtech-prism": ("prism.lst", "", prism),
    "izm": ("izm", "", lambda line: row(line, ", ")),
    "baselines-table": ("baselines.csv", HEADER, row),
}


def text_of(format, baselines):
    _, header, write = WRITERS[format]
    return header + "".join(map(write, baselines))
