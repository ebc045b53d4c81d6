"""SINEX 2.02: the adjusted positions with their covariance matrix."""

import re
import textwrap
from collections.abc import Iterable
from datetime import datetime
from itertools import count
from urllib.parse import quote

import numpy as np
import pandas as pd

from flows.exchange import SINEX_FRAME, SINEX_NAME, SINEX_TIE
from flows.publish.exports.job import Files, Job, UnfitError
from flows.publish.exports.views import ENDS
from flows.publish.exports.wording import PHRASES
from geocore.arrays import FloatArray, unpack_covariance
from schemas.survey import index_of
from schemas.systems import frame_ellipsoid
from schemas.tables.columns import COVARIANCE, CROSS_COVARIANCE, XYZ

# An index has five digits.
MOST_STATIONS = 33_333
# m²: a held station weighs as if measured to a micrometre, since nothing can invert a zero.
_FLOOR = 1e-12
_UNKNOWN_TIME = "00:000:00000"
_CODE = re.compile(r"[A-Za-z0-9]{1,4}")
_SAFE = "!\"#$&'()*+,/:;<=>?@[\\]^`{|}"
_NAME_WIDTH = 57


def write(job: Job) -> Files:
    job.require_earth()
    positions = job.survey["positions"]
    # A component that nothing measures has a zero variance, and would pass for a perfect one.
    whole = positions[["sigma_north", "sigma_east", "sigma_up"]].notna().all(axis=1)
    stations = positions[whole]
    if stations.empty:
        raise UnfitError(*PHRASES["none_in_space"])
    if len(stations) < len(positions):
        job.note("unmeasured", count=len(positions) - len(stations))
    stations = stations.assign(code=site_codes(stations["station"].tolist()))
    full = len(stations) == 1 or len(job.survey.tables.get("pair_covariances", ())) > 0
    if not full:
        job.note("blocks_only")
    starts = range(0, len(stations), MOST_STATIONS)
    if len(starts) == 1:
        return {"solution.snx": _solution(job, stations, full)}
    job.note("split", most=MOST_STATIONS, count=len(starts))
    return {
        f"solution-{number}.snx": _solution(job, stations[first : first + MOST_STATIONS], full)
        for number, first in enumerate(starts, 1)
    }


def site_codes(names: list[str]) -> list[str]:
    """Four characters for each station: its name where that will do, else Z000, Z001 and on."""
    codes: dict[str, str] = {}  # by the code in capitals, as other programs compare them
    for name in filter(_CODE.fullmatch, names):
        codes.setdefault(name.upper(), name)
    made = (np.base_repr(n % 36**4, 36).zfill(4) for n in count(35 * 36**3))
    free = (code for code in made if code not in codes)
    if len(names) > 36**4:
        raise UnfitError(*PHRASES["no_codes"])
    return [name if codes.get(name.upper()) == name else next(free) for name in names]


def _time(moment: datetime | None) -> str:
    if moment is None or not 1950 < moment.year <= 2050:
        return _UNKNOWN_TIME
    return f"{moment:%y:%j}:{3600 * moment.hour + 60 * moment.minute + moment.second:05}"


def _block(title: str, legend: str, lines: Iterable[str]) -> list[str]:
    return [f"+{title}", *([f"*{legend}"] if legend else []), *lines, f"-{title}"]


def _ascii(text: str) -> str:
    return re.sub(r"[^ -~]", "?", text)


def _solution(job: Job, stations: pd.DataFrame, full: bool) -> bytes:
    summary, codes = job.survey.summary, stations["code"].tolist()
    start, end = map(_time, job.period or (job.epoch, job.epoch))
    epoch = _time(job.epoch)
    matrices = _matrices(job, stations, full)
    # 0: held, 1: constrained, 2: free. Even a free network has to rest on something.
    fixed = summary["adjustment"]["datum"] in ("constrained", "minimal")
    held = np.where(stations["role"] == "adjusted", 2, 0 if fixed else 1)
    statistics = {
        "NUMBER OF OBSERVATIONS": summary["adjustment"]["observations"],
        "NUMBER OF UNKNOWNS": summary["adjustment"]["unknowns"],
        "NUMBER OF DEGREES OF FREEDOM": summary["degrees_of_freedom"],
        "VARIANCE FACTOR": f"{1 if summary['sigma0'] is None else summary['sigma0'] ** 2:.15E}",
    }
    values = stations[XYZ].to_numpy(float).ravel().tolist()
    sigmas = np.sqrt(np.einsum("nii->ni", matrices)).ravel().tolist()
    technique = "P" if job.survey["observations"].empty else "C"
    lines = [
        f"%=SNX 2.02 --- {_UNKNOWN_TIME} --- {start} {end} {technique} {len(values):05} "
        f"{held.min()} S",
        *_block(
            "FILE/REFERENCE",
            "INFO_TYPE_________ INFO" + "_" * 56,
            [f" {'OUTPUT':18} {_ascii(job.title)[:60]}", f" {'SOFTWARE':18} geoledger"],
        ),
        *_block("FILE/COMMENT", "", _comments(job, stations, full)),
        *_block(
            "SOLUTION/STATISTICS",
            "_STATISTICAL PARAMETER________ __VALUE(S)____________",
            (f" {name:30} {value:>22}" for name, value in statistics.items()),
        ),
        *_block(
            "SITE/ID",
            "CODE PT __DOMES__ T _STATION DESCRIPTION__ APPROX_LON_ APPROX_LAT_ _APP_H_",
            _sites(job, stations, technique),
        ),
        *_block(
            "SOLUTION/EPOCHS",
            "CODE PT SOLN T _DATA_START_ __DATA_END__ _MEAN_EPOCH_",
            (f" {code:4}  A    1 {technique} {start} {end} {epoch}" for code in codes),
        ),
        *_block(
            "SOLUTION/ESTIMATE",
            "INDEX TYPE__ CODE PT SOLN _REF_EPOCH__ UNIT S __ESTIMATED VALUE____ _STD_DEV___",
            (
                f" {at + 1:5} STA{'XYZ'[at % 3]}   {codes[at // 3]:4}  A    1 {epoch} m    "
                f"{held[at // 3]} {value:21.14E} {sigma:11.5E}"
                for at, (value, sigma) in enumerate(zip(values, sigmas, strict=True))
            ),
        ),
        *_block(
            "SOLUTION/MATRIX_ESTIMATE L COVA",
            "PARA1 PARA2 ____PARA2+0__________ ____PARA2+1__________ ____PARA2+2__________",
            _terms(matrices),
        ),
        "%ENDSNX\n",
    ]
    return "\n".join(lines).encode("ascii")


def _comments(job: Job, stations: pd.DataFrame, full: bool) -> list[str]:
    kind = job.survey.summary["adjustment"]["covariances"]
    sentences = [
        *job.cautions("en"),
        f"The covariance matrix is {kind}" + (", and full." if full else "."),
        f"Where the datum makes it singular, {_FLOOR:.0E} m2 or more is added to the variances.",
        *job.notes("en"),
        "Names that are not site codes are given below, in percent-encoded UTF-8.",
    ]
    lines = [f" {line}" for each in sentences for line in textwrap.wrap(_ascii(each), 78)]
    lines.append(f" {SINEX_FRAME} {quote(job.survey.settings.frame, _SAFE)}")
    lines.append(f" {SINEX_TIE} {job.tie} {job.height_tie}")
    for code, name in zip(stations["code"].tolist(), stations["station"].tolist(), strict=True):
        text = "" if code == name else quote(name, _SAFE)
        starts = range(0, len(text), _NAME_WIDTH)
        lines += [f" {SINEX_NAME} {code} {text[at : at + _NAME_WIDTH]}" for at in starts]
    return lines


def _sites(job: Job, stations: pd.DataFrame, technique: str) -> list[str]:
    geodetic = frame_ellipsoid(job.survey.settings).to_geodetic(stations[XYZ].to_numpy(float))

    def angle(degrees: float) -> str:
        whole, tenths = divmod(round(abs(degrees) * 36000), 36000)
        signed = f"{'-' * (degrees < 0)}{whole % 360}"
        return f"{signed:>3} {tenths // 600:2} {tenths % 600 / 10:4.1f}"

    rows = zip(
        stations["code"].tolist(), stations["station"].tolist(), geodetic.tolist(), strict=True
    )
    return [
        f" {code:4}  A --------- {technique} {_ascii(name[:22]):22} {angle(longitude % 360)} "
        f"{angle(latitude)} {height:7.1f}"
        for code, name, (latitude, longitude, height) in rows
    ]


def _matrices(job: Job, stations: pd.DataFrame, full: bool) -> FloatArray:
    """The covariance matrix as its diagonal blocks: one for all, or one for each station.

    The covariances of measured lines alone are no use: with zeros for the rest, the matrix
    would not be positive definite.
    """
    own = unpack_covariance(stations[COVARIANCE].to_numpy(float))
    own = _invertible(own)
    if not full or len(own) == 1:
        return own
    pairs, size = job.survey["pair_covariances"], len(own)
    first, second = (index_of(pairs[column], stations["station"]) for column in ENDS)
    both = (first >= 0) & (second >= 0)
    cross = pairs[CROSS_COVARIANCE].to_numpy(float)[both].reshape(-1, 3, 3)
    joint = np.zeros((size, 3, size, 3))
    joint[first[both], :, second[both]] = cross
    joint[second[both], :, first[both]] = cross.swapaxes(1, 2)
    joint[np.arange(size), :, np.arange(size)] = own
    return _invertible(joint.reshape(1, 3 * size, 3 * size))


def _invertible(matrices: FloatArray) -> FloatArray:
    """The matrices, with a little on the diagonal of those that the datum has made singular."""
    eigenvalues = np.linalg.eigvalsh(matrices)
    floor = np.maximum(_FLOOR, 1e-9 * np.einsum("nii->ni", matrices).max(axis=1))
    added = np.where(eigenvalues[:, 0] < _FLOOR / 2 + 1e-13 * eigenvalues[:, -1], floor, 0.0)
    return matrices + added[:, None, None] * np.eye(matrices.shape[1])


def _terms(matrices: FloatArray) -> Iterable[str]:
    """The lower triangles, three terms a line, less the lines of zeros, as the format allows."""
    size = matrices.shape[1]
    # An exponent of three digits would not fit its field.
    matrices = np.where(np.abs(matrices) < 1e-99, 0.0, matrices)
    for block, matrix in enumerate(matrices.tolist()):
        first = block * size + 1
        for row, terms in enumerate(matrix):
            for column in range(0, row + 1, 3):
                if any(some := terms[column : min(column + 3, row + 1)]):
                    pattern = " %5d %5d" + " %21.14E" * len(some)
                    yield pattern % (first + row, first + column, *some)
