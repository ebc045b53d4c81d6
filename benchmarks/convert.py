"""A million points converted, against bare pyproj running the same pipeline.

    python benchmarks/convert.py [--points N]

Times are the processor's, and the best of five turns taken in rotation.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from pyproj import Transformer

from schemas.systems import conversion

# Source and target; then the same with a zone forced, as one PROJ pipeline can do no other.
CASES = [
    ("wgs84", "sk95-gk", "wgs84", "sk95-gk:7"),
    ("sk42-gk", "wgs84", "sk42-gk:7", "wgs84"),
    ("sk42-gk", "gsk2011-gk", "sk42-gk:7", "gsk2011-gk:7"),
    ("wgs84-xyz", "sk95-gk", "wgs84-xyz", "sk95-gk:7"),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=1_000_000)
    count = parser.parse_args().points
    random = np.random.default_rng(1)
    geodetic = random.uniform((45, 36.1, 0), (70, 41.9, 2000), (count, 3))
    roots = random.normal(0, 0.01, (count, 3, 3))
    covariance = roots @ roots.transpose(0, 2, 1)
    print(f"{count:,} points; ratios are to bare pyproj, which carries no covariances")
    print(f"{'':24}{'pyproj, s':>10}{'points':>8}{'with covariances':>18}{'largest gap, m':>16}")
    for source, target, zoned_source, zoned_target in CASES:
        points = conversion("wgs84", source).apply(geodetic)
        first, second, height = np.ascontiguousarray(points.T)
        route = conversion(source, target)
        bare = Transformer.from_pipeline(conversion(zoned_source, zoned_target).pipeline())
        jobs: list[Callable[[], object]] = [
            partial(bare.transform, first, second, height),
            partial(route.apply, points),
            partial(route.propagate, points, covariance),
        ]
        best = np.full(len(jobs), np.inf)
        for _ in range(5):
            for index, job in enumerate(jobs):
                start = time.process_time()
                job()
                best[index] = min(best[index], time.process_time() - start)
        theirs, ours = np.column_stack(bare.transform(first, second, height)), route.apply(points)
        gap = route.target.to_geocentric(theirs) - route.target.to_geocentric(ours)
        print(
            f"{f'{source} -> {target}':24}{best[0]:10.2f}{best[1] / best[0]:8.2f}"
            f"{best[2] / best[0]:18.2f}{np.linalg.norm(gap, axis=1).max():16.5f}"
        )


if __name__ == "__main__":
    main()
