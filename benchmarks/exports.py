"""Time and size of each export for simulated networks of two sizes, a factor of ten apart.

Run from the checkout: python -m benchmarks.exports [STATIONS]
"""

import sys
import time

from flows.publish.exports.step import export
from schemas.settings.output import EXPORTS
from tests.flows.publish.exports.surveys import network


def main(stations: int = 100_000) -> None:
    export(network(), EXPORTS)
    surveys = [network(count=count) for count in (stations // 10, stations)]
    print(f"{stations} stations, {len(surveys[1]['baselines'])} baselines; processor time")
    print(f"{'format':10}{'seconds':>8}{'times a tenth':>15}{'MB':>7}")
    for format in EXPORTS:
        took = []
        for survey in surveys:
            began = time.process_time()
            size = sum(map(len, export(survey, [format])[0].values()))
            took.append(time.process_time() - began)
        print(f"{format:10}{took[1]:8.1f}{took[1] / took[0]:15.1f}{size / 1e6:7.0f}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
