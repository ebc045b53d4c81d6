"""Time and size of report.html for simulated networks, beside the steps that come before it.

Run from the checkout: python -m benchmarks.report [STATIONS]
"""

import sys
import time

from flows.adjust import adjust
from flows.gates import gates
from flows.publish.report import render_report
from flows.reproject import reproject
from tests.flows.gates.surveys import gnss
from tests.flows.publish.report.reports import PROVENANCE, finished, mesh


def main(stations: int = 100_000) -> None:
    render_report(finished(mesh(20)), PROVENANCE)
    standard = {"accuracy": {"class": "sgs-1"}}
    surveys = {
        "20 stations": lambda: mesh(20, **standard),
        "mesh": lambda: mesh(stations, **standard),
        "mesh, every sigma over": lambda: mesh(stations, sigma=0.013, **standard),
        "radials from one base": lambda: gnss([0] * stations, range(1, stations + 1), **standard),
    }
    print(f"{'seconds of processor time':26}{'gates':>8}{'adjust':>8}{'report':>8}{'MB':>7}")
    for name, make in surveys.items():
        result, took = make(), []
        for step in (gates, lambda s: reproject(adjust(s)), lambda s: render_report(s, PROVENANCE)):
            began = time.process_time()
            result = step(result)
            took.append(f"{time.process_time() - began:8.2f}")
        print(f"{name:26}{''.join(took)}{len(result.encode()) / 1e6:7.2f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
