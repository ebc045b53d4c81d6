"""Time of the gates on simulated networks of awkward shapes, against a triangulated mesh.

Run from the checkout: python -m benchmarks.gates [STATIONS]
"""

import sys
import time

from flows.gates import gates
from tests.flows.gates.surveys import gnss
from tests.geocore.quality.shapes import SHAPES, mesh


def main(stations: int = 100_000) -> None:
    small = gnss(*mesh(20))
    gates(small)
    began = time.process_time()
    for _ in range(10):
        gates(small)
    print(f"20 stations, warm: {(time.process_time() - began) / 10:.3f} s of processor time")
    print(f"{'shape':24}{'baselines':>10}{'loops':>10}{'seconds':>9}{'to mesh':>9}")
    first = None
    for shape in SHAPES:
        survey = gnss(*shape(stations))
        began = time.process_time()
        loops = gates(survey).summary["gates"]["loops"]
        took = time.process_time() - began
        first = first or took
        name = shape.__name__.replace("_", " ")
        print(f"{name:24}{len(survey['baselines']):10}{loops:10}{took:9.2f}{took / first:9.2f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
