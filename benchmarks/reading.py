"""Time and memory of `ingest` on simulated baselines, at two sizes ten times apart.

Run from the checkout: python -m benchmarks.reading [BASELINES] [ROWS_OF_THE_LARGE_TABLE]
Linear growth gives ratios of 10 or less. Each figure comes from a process of its own.
"""

import multiprocessing
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
from pyarrow import csv

from flows.ingest import ingest
from tests.flows.ingest import simulated

EXAMPLE = Path(__file__).resolve().parent.parent / "examples" / "boundary-network"


def _spent(work: Callable[[Path], object], path: Path) -> tuple[float, float]:
    ingest(EXAMPLE)
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.01):
            sizes.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    began = time.process_time()
    result = work(path)
    took = time.process_time() - began
    done.set()
    sizes.append(process.memory_info().rss)
    del result
    return took, (max(sizes) - sizes[0]) / 2**20


def measure(path: Path, work: Callable[[Path], object] = ingest) -> tuple[float, float]:
    """Seconds of processor time and megabytes that `work` adds to a warm process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_spent, work, path).result()


def _russian_row(line: simulated.Line) -> str:
    return simulated.row(line, ";").replace(".", ",").replace("-", "−")


WRITERS = simulated.WRITERS | {
    "table, decimal commas": ("b.csv", simulated.HEADER.replace(",", ";"), _russian_row),
    "table, blanks": ("b.txt", simulated.HEADER.replace(",", " "), lambda x: simulated.row(x, " ")),
}


def write_large_table(folder: Path, rows: int) -> Path:
    """A clean table of three baselines a station, with one position to chain the rest from."""
    random = np.random.default_rng(0)
    xyz = random.uniform(-5e4, 5e4, (rows // 3 + 1002, 3))
    start = np.arange(rows) // 3
    end = start + np.resize([1, 1000, 1001], rows)
    names = pa.array(np.char.add("S", np.arange(len(xyz)).astype(str)))
    values = [*(xyz[end] - xyz[start]).round(4).T, *random.uniform(1e-6, 9e-6, (6, rows)).round(12)]
    table = pa.table(
        [names.take(start), names.take(end), *values], simulated.HEADER.strip().split(",")
    )
    csv.write_csv(table, folder / "baselines.csv", csv.WriteOptions(quoting_style="none"))
    (folder / "stations.csv").write_text("name,latitude,longitude\nS0,55.0,37.0\n")
    return folder / "baselines.csv"


def main(baselines: int = 100_000, rows: int = 3_000_000) -> None:
    print(f"{baselines} baselines, and the ratio to a tenth as many")
    print(f"{'format':24}{'file MB':>8}{'seconds':>9}{'ratio':>7}{'MB':>7}{'ratio':>7}")
    lines = list(simulated.lines(baselines))
    for name, (file, header, write) in WRITERS.items():
        texts = list(map(write, lines))
        figures = []
        for count in (baselines // 10, baselines):
            with tempfile.TemporaryDirectory() as folder:
                size = (Path(folder) / file).write_bytes((header + "".join(texts[:count])).encode())
                figures.append(measure(Path(folder)))
        (small_time, small_memory), (took, memory) = figures
        print(
            f"{name:24}{size / 2**20:8.0f}{took:9.2f}{took / small_time:7.1f}"
            f"{memory:7.0f}{memory / small_memory:7.1f}"
        )
    with tempfile.TemporaryDirectory() as folder:
        bare, _ = measure(write_large_table(Path(folder), rows), csv.read_csv)
        took, memory = measure(Path(folder))
    print(f"Table of {rows} baselines: {took:.1f} s and {memory:.0f} MB,", end=" ")
    print(f"{took / bare:.1f} times what PyArrow takes only to parse it")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
