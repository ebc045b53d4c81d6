"""Time and memory of reading each exchange format, at two sizes ten times apart.

Run from the checkout: python -m benchmarks.reading_formats [BASELINES] [FORMAT ...]
Linear growth gives ratios near 10. The baselines are simulated; where a format has sessions,
they come in correlated pairs. SINEX holds as many positions instead.
"""

import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.reading import measure
from flows.ingest import read_file

# Two station numbers and dX, dY, dZ. Every vector has sigmas of 3 mm and correlations of 0.1.
Vector = tuple[int, int, float, float, float]
Pairs = list[tuple[Vector, Vector]]

_OWN = ["9.0e-06", "9.0e-07", "9.0e-07", "9.0e-06", "9.0e-07", "9.0e-06"]


def simulate(count: int) -> Pairs:
    """Baselines among 9,999 stations, as many as a G-file can number."""
    xyz = np.random.default_rng(0).uniform(-5e4, 5e4, (9999, 3))
    start = np.arange(count) % 9999
    end = (start + 1 + np.arange(count) // 9999) % 9999
    columns = (start + 1, end + 1, *(xyz[end] - xyz[start]).round(4).T)
    vectors = list(zip(*(column.tolist() for column in columns), strict=True))
    return list(zip(vectors[::2], vectors[1::2], strict=True))


def _each(pairs: Pairs) -> Iterator[Vector]:
    return (vector for pair in pairs for vector in pair)


def _tags(names: str, values: list) -> str:
    return "".join(f"<{n}>{v}</{n}>" for n, v in zip(names.split(), values, strict=True))


def trimble(pairs: Pairs) -> Iterator[str]:
    yield "[General]\nGPSVectors=MarkToMark\n[GPS]"
    times = "14 05 2024:08 00 00.0:14 05 2024:09 30 00.0"
    for a, b, x, y, z in _each(pairs):
        yield f"Vector=1:?:S{a}:S{b}:{x}:{y}:{z}:{':'.join(_OWN)}:0:0:?:?:?:?:{times}:E:?:?:Fixed"


def ski_ascii(pairs: Pairs) -> Iterator[str]:
    yield "@%Unit: m\n@%Coordinate type: Cartesian"
    for a, b, x, y, z in _each(pairs):
        yield f"@+S{a} 2845455.9 2160954.3 5265993.2\n@-S{b} {x} {y} {z}\n@= 1.0 {' '.join(_OWN)}"
        yield "@: 1.5 0.0\n@; 1.5 0.0\n@*14.05.2024 08:00:00"


def starnet(pairs: Pairs) -> Iterator[str]:
    yield "C S1 2845455.9 2160954.3 5265993.2\n.GPS FACTOR 2 VERT 3"
    for a, b, x, y, z in _each(pairs):
        yield f"G0 'V{a} 14-MAY-2024 08:00:00.0\nG1 S{a}-S{b} {x} {y} {z}"
        yield "G2 9e-6 9e-6 9e-6\nG3 9e-7 9e-7 9e-7"


def gfile(pairs: Pairs) -> Iterator[str]:
    terms = [f"{i:3}{j:3}{1000000:9}" for i in range(1, 7) for j in range(i + 1, 7)]
    for pair in pairs:
        yield "B2024 514 8 02024 514 930 2"
        for a, b, *values in pair:
            yield f"C{a:04}{b:04}" + "".join(f"{round(v * 1e4):11}   30" for v in values)
        yield from ("D" + "".join(terms[at : at + 5]) for at in (0, 5, 10))


def gvx(pairs: Pairs) -> Iterator[str]:
    yield '<GVX VERSION="1.0">'
    for station in sorted({end for vector in _each(pairs) for end in vector[:2]}):
        yield f"<POINT><ID>{station}</ID><NAME>S{station}</NAME></POINT>"
    errors = _tags("SDX SDY SDZ PXY PXZ PYZ", [0.003] * 3 + [0.1] * 3)
    times = _tags("START END", ["2024-05-14T08:00:00", "2024-05-14T09:30:00"])
    for index, (a, b, *values) in enumerate(_each(pairs)):
        yield f"<GNSS_VECTOR>{_tags('ID INITIAL_POINT_ID TERMINAL_POINT_ID', [index, a, b])}"
        yield f"<OBSERVATION_TIME>{times}</OBSERVATION_TIME>"
        yield f"<ECEF_DELTAS>{_tags('DX DY DZ', values)}</ECEF_DELTAS>"
        yield f"<CORRELATION_MATRIX>{errors}</CORRELATION_MATRIX></GNSS_VECTOR>"
    for index in range(0, 2 * len(pairs), 2):
        yield '<SESSION><CROSS_CORRELATION_MATRIX ORDER="XYZ">'
        yield f'<CCM_BLOCK VECTOR_ID_ROW="{index}" VECTOR_ID_COL="{index + 1}">'
        yield f"<CORRELATIONS>{','.join(['0.1'] * 9)}</CORRELATIONS></CCM_BLOCK>"
        yield "</CROSS_CORRELATION_MATRIX></SESSION>"
    yield "</GVX>"


def dna(pairs: Pairs) -> Iterator[str]:
    yield "!#=DNA 3.01 MSR"
    for pair in pairs:
        for member, (a, b, *values) in enumerate(pair):
            yield f"X S{a:<19}S{b:<19}2"
            for axis, value in enumerate(values):
                yield f"{value:82.4f}" + f"{9e-7:20.13e}" * axis + f"{9e-6:20.13e}"
            yield from [" " * 82 + f"{9e-7:20.13e}" * 3] * (0 if member else 3)


def dynaml(pairs: Pairs) -> Iterator[str]:
    yield '<DnaXmlFormat type="Measurement File">'
    own = _tags("SigmaXX SigmaXY SigmaXZ SigmaYY SigmaYZ SigmaZZ", _OWN)
    block = _tags("m11 m12 m13 m21 m22 m23 m31 m32 m33", [9e-7] * 9)
    for pair in pairs:
        yield "<DnaMeasurement><Type>X</Type><Total>2</Total>"
        for member, (a, b, *values) in enumerate(pair):
            yield f"<First>S{a}</First><Second>S{b}</Second><GPSBaseline>{_tags('X Y Z', values)}"
            yield own + ("" if member else f"<GPSCovariance>{block}</GPSCovariance>")
            yield "</GPSBaseline>"
        yield "</DnaMeasurement>"
    yield "</DnaXmlFormat>"


def gama_g3(pairs: Pairs) -> Iterator[str]:
    yield "<gnu-gama-data><g3-model><free><n/><e/><u/></free>"
    for station in sorted({end for vector in _each(pairs) for end in vector[:2]}):
        yield f"<point><id>{station}</id></point>"
    terms = "".join("<flt>9</flt>" + "<flt>0.9</flt>" * (5 - row) for row in range(6))
    for pair in pairs:
        yield "<obs>"
        yield from (f"<vector>{_tags('from to dx dy dz', list(each))}</vector>" for each in pair)
        yield f"<cov-mat><dim>6</dim><band>5</band>{terms}</cov-mat></obs>"
    yield "</g3-model></gnu-gama-data>"


def gama_local(pairs: Pairs) -> Iterator[str]:
    yield "<gama-local><network><points-observations>"
    for station in sorted({end for vector in _each(pairs) for end in vector[:2]}):
        yield f'<point id="{station}" adj="xyz"/>'
    for a, b, x, y, z in _each(pairs):
        yield f'<vectors><vec from="{a}" to="{b}" dx="{x}" dy="{y}" dz="{z}"/>'
        yield '<cov-mat dim="3" band="2">9 0.9 0.9 9 0.9 9</cov-mat></vectors>'
    yield "</points-observations></network></gama-local>"


def sinex(pairs: Pairs) -> Iterator[str]:
    yield "%=SNX 2.02\n+SOLUTION/ESTIMATE"
    for index, (_, _, *values) in enumerate(_each(pairs)):
        for row, (axis, value) in enumerate(zip("XYZ", values, strict=True), 3 * index + 1):
            yield f" {row} STA{axis} S{index} A 1 24:135:28800 m 2 {value + 3.68e6:.4f} 0.003"
    yield "-SOLUTION/ESTIMATE\n+SOLUTION/MATRIX_ESTIMATE L COVA"
    for row in range(6 * len(pairs)):
        yield f" {row + 1} {row - row % 3 + 1}{' 9e-7' * (row % 3)} 9e-6"
    yield "-SOLUTION/MATRIX_ESTIMATE L COVA\n%ENDSNX"


WRITERS: list[Callable[[Pairs], Iterator[str]]] = [
    *(trimble, ski_ascii, starnet, gfile, gvx),
    *(dna, dynaml, gama_g3, gama_local, sinex),
]


def main(baselines: int, *names: str) -> None:
    print(f"{baselines} baselines, and the ratio to a tenth as many")
    print(f"{'format':12}{'file MB':>8}{'seconds':>9}{'ratio':>7}{'MB':>7}{'ratio':>7}")
    for write in WRITERS:
        if names and write.__name__ not in names:
            continue
        figures = []
        for count in (baselines // 10, baselines):
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / "simulated"
                size = path.write_bytes("\n".join([*write(simulate(count)), ""]).encode())
                figures.append(measure(path, read_file))
        (small_time, small_memory), (took, memory) = figures
        print(
            f"{write.__name__:12}{size / 2**20:8.0f}{took:9.2f}{took / small_time:7.1f}"
            f"{memory:7.0f}{memory / small_memory:7.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100_000, *sys.argv[2:])
