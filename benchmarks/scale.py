"""geoledger beside other adjusters and factorisers, on simulated networks, as a Markdown table.

Run from the checkout, on an idle machine: python -m benchmarks.scale
Or some cases only: python -m benchmarks.scale grid:10000 radial:100000 --only adjust superlu

adjust, run  the geoledger commands, whole processes from files to tables
engine       geoledger's ordering, factor and selected inverse
superlu      SciPy's SuperLU, factorisation alone
cholmod      CHOLMOD's analysis and factorisation, where cvxopt is installed
dynadjust    dnaimport, dnasegment and dnaadjust, where they are on PATH
gama         gama-g3, where it is on PATH
"""

import argparse
import compileall
import os
import platform
import shutil
import sys
import tempfile
from dataclasses import replace
from importlib.util import find_spec
from itertools import product
from pathlib import Path

import numpy as np
import psutil

from benchmarks import contenders
from benchmarks.contenders import DYNADJUST_MODES, Failed, Result
from benchmarks.network_files import write_survey
from benchmarks.networks import SHAPES, Network

CASES = [
    "grid:10000",
    "grid:30000",
    *(f"{shape}:100000" for shape in SHAPES),
    "grid:1000000",
]
# The most stations that each is given unless it is asked for by name.
REACH = {
    "adjust": np.inf,
    "engine": 100_000,
    "run": 100_000,
    "superlu": 100_000,
    "cholmod": 100_000,
    "dynadjust": 30_000,
    "gama": 10_000,
}
LONG = 150.0  # seconds; a program that takes more is run once
# Beyond these, in metres and as a share, two answers are not the same.
POSITION_TOLERANCE, SIGMA_TOLERANCE = 1e-4, 0.01


def absent() -> list[str]:
    present = {
        "cholmod": find_spec("cvxopt"),
        "dynadjust": all(map(shutil.which, ["dnaimport", "dnasegment", "dnaadjust"])),
        "gama": shutil.which("gama-g3"),
    }
    return [name for name, found in present.items() if not found]


def entrants(shape: str, stations: int, only: list[str] | None) -> list[str]:
    """Who runs a case: everyone within reach on the grid, else geoledger and one check on it."""
    if only:
        chosen = only
    elif shape == "grid":
        chosen = [name for name, reach in REACH.items() if stations <= reach]
    else:
        chosen = ["adjust", "superlu" if "cholmod" in absent() else "cholmod"]
    able = {"blunders": ["adjust", "run"], "scale_rotation": list(REACH)[:5]}.get(shape, REACH)
    return [name for name in chosen if name in able and name not in absent()]


def run_one(
    name: str,
    shape: str,
    network: Network,
    folder: Path,
    options: argparse.Namespace,
    earlier: list[Result],
) -> Result:
    if name in ("adjust", "run"):
        if not (survey := folder / "survey").exists():
            write_survey(network, survey)
        return contenders.geoledger(name, survey, network, options.limit)
    if name == "dynadjust":
        ways = [earlier[0].way] if earlier else list(product(options.blocks, DYNADJUST_MODES))
        return contenders.dynadjust(network, folder / name, ways, options.limit)
    if name == "gama":
        return contenders.gama(network, folder / name, options.limit)
    return contenders.factoriser(name, shape, len(network.xyz), folder / name, options.limit)


def trials(
    shape: str, network: Network, options: argparse.Namespace
) -> dict[str, list[Result] | Failed]:
    """Every entrant's runs. They take turns, so that a machine's slow spell falls on them all."""
    names = entrants(shape, len(network.xyz), options.only)
    runs: dict[str, list[Result]] = {name: [] for name in names}
    failures: dict[str, Failed] = {}
    with tempfile.TemporaryDirectory(prefix="geoledger-benchmark-") as scratch:
        for _ in range(options.rounds):
            for name, done in runs.items():
                only_a_check = shape != "grid" and name in ("superlu", "cholmod")
                if name in failures or (done and (only_a_check or done[0].seconds > LONG)):
                    continue
                try:
                    done.append(run_one(name, shape, network, Path(scratch), options, done))
                except Failed as failure:
                    failures[name] = failure
    return {**runs, **failures}


def median(runs: list[Result]) -> Result:
    """The run of middle time, with the most memory that any took."""
    ranked = sorted(runs, key=lambda run: run.seconds)
    middle = ranked[len(runs) // 2]
    spread = f"{len(runs)} runs, {ranked[0].seconds:.2f} to {ranked[-1].seconds:.2f} s"
    note = "; ".join(filter(None, [spread if len(runs) > 1 else "", middle.note]))
    return replace(middle, memory=max(run.memory for run in runs), note=note)


def disagreement(one: Result, other: Result) -> tuple[float, float]:
    """The largest difference in a coordinate, in metres, and in a station's sigma, as a share."""
    if one.xyz is None or other.xyz is None or one.xyz.shape != other.xyz.shape:
        return np.inf, np.inf
    shared = [at for at, sigma in one.sigmas.items() if at in other.sigmas and sigma > 1e-5]
    ratios = np.array([other.sigmas[at] / one.sigmas[at] for at in shared])
    return float(np.abs(one.xyz - other.xyz).max()), float(np.abs(ratios - 1).max())


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def compare(
    shape: str, stations: int, options: argparse.Namespace, grids: dict[tuple[str, int], float]
) -> bool:
    """Prints the rows of one case, and says whether geoledger ran and every answer agreed."""
    network, sound = SHAPES[shape](stations), True
    first: Result | None = None
    for name, runs in trials(shape, network, options).items():
        if isinstance(runs, Failed):
            row(shape, f"{stations:,}", name, *[""] * 7, runs)
            sound &= name not in ("adjust", "run", "engine")
            continue
        result = median(runs)
        first = first or result
        if shape == "grid":
            grids[name, stations] = result.seconds
        # A larger grid is set against the one of 100,000; another shape, against its own size.
        grid = grids.get((name, min(stations, 100_000) if shape == "grid" else stations))
        apart, sigma_apart = disagreement(first, result)
        agrees = apart <= POSITION_TOLERANCE and sigma_apart <= SIGMA_TOLERANCE
        sound &= agrees
        row(
            shape,
            f"{stations:,}",
            name,
            f"{result.seconds:.2f}",
            f"{result.memory / 1e9:.2f}",
            f"{result.seconds / first.seconds:.2f}",
            f"{result.memory / max(first.memory, 1):.2f}",
            f"{result.seconds / grid:.2f}" if grid else "",
            "" if result is first else f"{1000 * apart:.3f}",
            "" if result is first else f"{sigma_apart:.0e}",
            result.note if agrees else f"ANSWERS DIFFER {result.note}",
        )
    return sound


def case(text: str) -> tuple[str, int]:
    shape, _, stations = text.partition(":")
    if shape not in SHAPES or not stations.isdecimal() or int(stations) < 100:
        shapes = ", ".join(SHAPES)
        raise argparse.ArgumentTypeError(f"give one of {shapes}, a colon, and 100 or more stations")
    return shape, int(stations)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="*", type=case, metavar="SHAPE:STATIONS")
    parser.add_argument("--only", nargs="+", choices=list(REACH), help="run these, in this order")
    parser.add_argument(
        "--blocks",
        nargs="+",
        type=int,
        default=[100, 200, 50],
        help="DynAdjust block sizes to try",
    )
    parser.add_argument("--rounds", type=int, default=3, help="runs of which to take the median")
    parser.add_argument("--limit", type=float, default=900, help="seconds allowed to each program")
    options = parser.parse_args(arguments)
    for package in ("geocore", "schemas", "flows"):  # as installing it does
        compileall.compile_dir(contenders.ROOT / package, quiet=2)
    memory = psutil.virtual_memory().total / 2**30
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GiB.")
    print(f"Not found: {', '.join(absent()) or 'none'}. Ratios are to the first row of a case.\n")
    headings = "shape", "stations", "program", "seconds", "peak GB", "time ratio", "memory ratio"
    row(*headings, "time to grid", "coordinates differ, mm", "sigmas differ", "note")
    row(*["---"] * 11)
    grids: dict[tuple[str, int], float] = {}
    cases = options.cases or [case(text) for text in CASES]
    sound = [compare(shape, stations, options, grids) for shape, stations in cases]
    return 0 if all(sound) else 1


if __name__ == "__main__":
    sys.exit(main())
