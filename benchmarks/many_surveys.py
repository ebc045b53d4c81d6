"""What the service adds to the cost of a small survey.

    python benchmarks/many_surveys.py [COUNT]

COUNT copies of the example (200 by default) go through the five steps called directly in this
process, and then through `geoledger serve` with one worker and with two, dropped in at once.
The service's time runs from the drop to the last release, and so includes settling, the event and
the sweep; its processor time is that of all its processes, the Prefect server among them.
"""

import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil

from flows.adjust import adjust
from flows.archive import Archive
from flows.gates import gates
from flows.ingest import ingest
from flows.publish import publish
from flows.reproject import reproject

EXAMPLE = Path(__file__).resolve().parent.parent / "examples/boundary-network"


def copies(folder: Path, count: int) -> list[Path]:
    """The first is for warming up."""
    surveys = [Path(shutil.copytree(EXAMPLE, folder / f"s{n:04}")) for n in range(count + 1)]
    for survey in surveys:
        with (survey / "survey.toml").open("a") as settings:
            settings.write(f"# {survey.name}\n")
    return surveys


def processor_time(process: psutil.Process) -> float:
    return sum(sum(each.cpu_times()[:4]) for each in (process, *process.children(recursive=True)))


def measure(process: psutil.Process, work: Callable[[], None]) -> tuple[float, float]:
    """Seconds by the clock and of processor time."""
    clock, used = time.perf_counter(), processor_time(process)
    work()
    return time.perf_counter() - clock, processor_time(process) - used


def direct(folder: Path, count: int) -> tuple[float, float]:
    archive = Archive(folder / "archive")
    first, *surveys = copies(folder, count)

    def run(paths: list[Path]) -> None:
        for path in paths:
            publish(reproject(adjust(gates(ingest(path)))), archive)

    run([first])
    return measure(psutil.Process(), lambda: run(surveys))


def served(folder: Path, count: int, workers: int) -> tuple[float, float]:
    inbox, archive = folder / "inbox", Archive(folder / "archive")
    first, *surveys = copies(folder, count)
    inbox.mkdir()
    command = [sys.executable, "-m", "flows.cli", "serve", str(inbox), "--port", "0"]
    command += ["--archive", archive.location, "--workers", str(workers), "--settle", "1"]
    variables = {k: v for k, v in os.environ.items() if not re.match("PREFECT_|GEOLEDGER_", k)}
    with (folder / "log").open("wb") as log:
        service = psutil.Popen(
            command, env=variables | {"PREFECT_HOME": str(folder / "home")}, stderr=log
        )

    def run(paths: list[Path]) -> None:
        for path in paths:
            path.rename(inbox / path.name)
        deadline = time.monotonic() + 300 + 30 * len(paths)
        for path in paths:
            while not (inbox / f"{path.name}.PUBLISHED.txt").exists():
                if service.poll() is not None or time.monotonic() > deadline:
                    sys.exit(f"{path.name} was not published:\n{(folder / 'log').read_text()}")
                time.sleep(0.1)

    try:
        run([first])
        cost = measure(service, lambda: run(surveys))
    finally:
        service.terminate()
        service.wait()
    if len(archive.releases()) != count + 1 or archive.verify():
        sys.exit("The archive does not hold one sound release of each survey.")
    return cost


def main(count: int) -> None:
    """The direct calls go before, between and after, in case the machine's speed drifts."""
    third = max(count // 3, 1)
    with tempfile.TemporaryDirectory() as folder:
        parts, service = [direct(Path(folder, "direct"), third)], {}
        for workers in (1, 2):
            service[workers] = served(Path(folder, f"served-{workers}"), count, workers)
            parts.append(direct(Path(folder, f"direct-{workers}"), third))
    base = np.mean(parts, axis=0) / third
    print(f"{count} surveys, all published. Seconds a survey, and the ratio to direct calls:")
    print(f"{'':12} {'clock':>8} {'ratio':>6} {'processor':>10} {'ratio':>6}")
    print(f"{'direct':12} {base[0]:8.3f} {'':6} {base[1]:10.3f}")
    for workers, costs in service.items():
        clock, used = np.divide(costs, count)
        ratios = clock / base[0], used / base[1]
        print(f"workers: {workers:<3} {clock:8.3f} {ratios[0]:6.2f} {used:10.3f} {ratios[1]:6.2f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
