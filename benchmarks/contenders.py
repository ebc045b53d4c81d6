"""Runs each program of the comparison as whole processes, and reads its answer back."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks.network_files import write_dna, write_gama
from benchmarks.networks import Network
from geocore.arrays import FloatArray

ROOT = Path(__file__).resolve().parent.parent
_RESERVE = 1e9  # bytes of memory that a contender must leave to the machine
# With the BLAS threads of each: the first has threads of its own.
DYNADJUST_MODES = {"--multi-thread": 1, "--phased-adjustment": os.cpu_count()}


class Failed(Exception):
    """A contender gave no answer."""


@dataclass(frozen=True)
class Result:
    """Wall seconds, peak resident bytes, and the answer by station number."""

    seconds: float
    memory: int
    xyz: FloatArray | None = None
    sigmas: dict[int, float] = field(default_factory=dict)  # a priori, of position in space
    note: str = ""
    way: tuple[int, str] = (0, "")  # the block size and mode that suited DynAdjust best


def timed(commands: list[list[str]], folder: Path, limit: float, **variables: str) -> Result:
    """Runs commands one after another in `folder`, for at most `limit` seconds in all."""
    folder.mkdir(exist_ok=True)
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | variables
    log, peak, began = folder / "output.txt", 0, time.perf_counter()
    for command in commands:
        with log.open("wb") as output:
            process = psutil.Popen(
                command, cwd=folder, env=environment, stdout=output, stderr=subprocess.STDOUT
            )
        children: list[psutil.Process] = []
        listed = time.perf_counter()
        try:
            while process.poll() is None:
                # Listing children is slow enough to disturb the timing, so it is done seldom.
                if time.perf_counter() > listed + 1:
                    with suppress(psutil.Error):
                        children, listed = process.children(), time.perf_counter()
                peak = max(peak, sum(map(_peak_memory, [process, *children])))
                if time.perf_counter() - began > limit:
                    raise Failed(f"stopped after {limit:.0f} s")
                if psutil.virtual_memory().available < _RESERVE:
                    raise Failed(f"stopped at {peak / 1e9:.1f} GB, out of memory")
                time.sleep(0.02)
        except BaseException:
            for started in [*process.children(recursive=True), process]:
                with suppress(psutil.Error):
                    started.kill()
            process.wait()
            raise
        if process.returncode:
            last = log.read_text(encoding="utf-8", errors="replace").strip().splitlines()[-1:]
            raise Failed(f"exit {process.returncode}: {''.join(last)[:200]}")
    return Result(time.perf_counter() - began, peak)


def _peak_memory(process: psutil.Process) -> int:
    """The high-water mark where the system keeps one, else the present resident size."""
    with suppress(OSError):
        status = Path(f"/proc/{process.pid}/status").read_text(encoding="utf-8")
        if mark := re.search(r"VmHWM:\s*(\d+)", status):
            return 1024 * int(mark[1])
    with suppress(psutil.Error):
        memory = process.memory_info()
        return getattr(memory, "peak_wset", memory.rss)
    return 0


def _by_station(names: pd.Series, xyz: FloatArray, sigmas: FloatArray) -> dict:
    numbers = names.str[1:].astype(int).to_numpy()
    few = numbers < 100
    return {
        "xyz": xyz[np.argsort(numbers)],
        "sigmas": dict(zip(numbers[few].tolist(), sigmas[few], strict=True)),
    }


def geoledger(command: str, survey: Path, network: Network, limit: float) -> Result:
    """`geoledger adjust` or `geoledger run`, from files to tables."""
    folder = survey.parent / command
    target = ["--out", "out"] if command == "adjust" else ["--archive", "archive"]
    shutil.rmtree(folder, ignore_errors=True)
    # `run` starts a server of its own, on a database that its first run here has to create.
    prefect = {"PREFECT_HOME": str(survey.parent / "prefect"), "PREFECT_API_URL": ""}
    line = [sys.executable, "-m", "flows.cli", command, str(survey), *target]
    result = timed([line], folder, limit, **prefect)
    tables = next(folder.rglob("positions.parquet")).parent
    positions = pd.read_parquet(tables / "positions.parquet")
    sigma0 = json.loads((tables / "summary.json").read_text(encoding="utf-8"))["sigma0"]
    sigmas = np.sqrt(positions[["cxx", "cyy", "czz"]].to_numpy().sum(axis=1)) / sigma0
    answer = _by_station(positions["station"], positions[["x", "y", "z"]].to_numpy(), sigmas)
    if len(network.blunders):
        status = pd.read_parquet(tables / "baselines.parquet", columns=["status"])["status"]
        rejected = (status == "rejected").to_numpy()
        found = rejected[network.blunders].sum()
        answer["note"] = (
            f"{found} of {len(network.blunders)} found, {rejected.sum() - found} good lost"
        )
    return replace(result, **answer)


def factoriser(name: str, shape: str, stations: int, folder: Path, limit: float) -> Result:
    """The seconds are those of the factoriser alone; the memory is its whole process's."""
    command = [sys.executable, "-m", "benchmarks.factorisers", name, shape, str(stations)]
    result = timed([command], folder, limit)
    with np.load(folder / "answer.npz") as answer:
        sigmas = np.sqrt(np.trace(answer["covariance"], axis1=1, axis2=2))
        by_station = dict(zip(answer["sampled"].tolist(), sigmas, strict=True))
        return Result(float(answer["seconds"]), result.memory, answer["xyz"], by_station)


def dynadjust(network: Network, folder: Path, ways: list[tuple[int, str]], limit: float) -> Result:
    """The fastest phased adjustment among `ways`, which are block sizes with modes."""
    folder.mkdir(exist_ok=True)
    write_dna(network, folder)
    adjust = ["dnaadjust", "network", "--output-adj-msr", "--stn-coord-types", "XYZ"]
    # Baselines are linear, so it is spared a second iteration that only confirms the first.
    adjust += ["--precision-stn-linear", "5", "--iteration-threshold", "1"]
    # It ties each free station to its starting place; at the default 10 m that shrinks the sigmas.
    adjust += ["--free-stn-sd", "1000"]
    best, failure = None, Failed("no block size given")
    for block, mode in ways:
        for stale in folder.glob("*.xyz"):
            stale.unlink()
        sizes = ["--min-inner-stns", str(block), "--max-block-stns", str(block)]
        commands = [
            ["dnaimport", "-n", "network", "network.stn", "network.msr"],
            ["dnasegment", "network", *sizes],
            [*adjust, mode],
        ]
        threads = str(DYNADJUST_MODES[mode])
        counts = dict.fromkeys(["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], threads)
        try:
            result = timed(commands, folder, best.seconds if best else limit, **counts)
            answer = _read_dynadjust(folder, len(network.xyz))
        except Failed as error:
            failure = error
        else:
            best = replace(result, note=f"blocks of {block}, {mode}", way=(block, mode), **answer)
    if best is None:
        raise failure
    return best


def _read_dynadjust(folder: Path, stations: int) -> dict:
    text = "".join(path.read_text(encoding="ascii") for path in folder.glob("*.xyz"))
    rows = pd.DataFrame(re.findall(r"(?m)^(S\d+) +[CF]{3}" + r" +(\S+)" * 6, text))
    if len(rows) != stations:
        raise Failed(f"{len(rows)} of {stations} stations in its listing")
    values = rows.iloc[:, 1:].astype(float).to_numpy()
    return _by_station(rows[0], values[:, :3], np.linalg.norm(values[:, 3:], axis=1))


def gama(network: Network, folder: Path, limit: float) -> Result:
    """gama-g3 with its sparse (envelope) algorithm."""
    folder.mkdir(exist_ok=True)
    write_gama(network, folder / "network.xml")
    command = ["gama-g3", "--algorithm", "envelope", "network.xml", "adjusted.xml"]
    result = timed([command], folder, limit)
    text = (folder / "adjusted.xml").read_text(encoding="utf-8")

    def values(tag: str) -> FloatArray:
        return np.array(re.findall(rf"<{tag} *>\s*(\S+)", text), dtype=float)

    # The held station, S0, has no adjusted values.
    listed = re.findall(r"<point> <id> (\S+)", text)
    names = pd.Series(["S0", *(name for name in listed if name != "S0")])
    xyz = np.column_stack([values(f"{axis}-adjusted") for axis in "xyz"])
    variances = (values("cnn") + values("cee") + values("cuu")) / values("aposteriori-variance")
    xyz, sigmas = np.vstack([network.xyz[0], xyz]), np.append(0, np.sqrt(variances) / 1000)
    return replace(result, **_by_station(names, xyz, sigmas))
