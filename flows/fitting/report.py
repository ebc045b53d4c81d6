"""A fit for the terminal, as CSV and as JSON."""

import math
from typing import Any

import numpy as np

from flows.cli.columns import figure, print_columns
from flows.fitting.common import Result
from flows.problems.writing import Columns, sexagesimal

# Enough that the printed parameters give the fit's coordinates to 0.1 mm.
_DECIMALS = {"m": 4, "deg": 10, "arcsec": 6, "ppm": 5, "factor": 11}


def point_columns(result: Result) -> Columns:
    quality = result.quality
    axes = ["north", "east", "up"][: quality.residuals.shape[1]]
    return {
        "name": result.names.tolist(),
        **{f"residual_{axis}": quality.residuals[:, n] for n, axis in enumerate(axes)},
        **{f"left_out_{axis}": quality.left_out[:, n] for n, axis in enumerate(axes)},
        "status": np.where(quality.suspect, "suspect", "used").tolist(),
    }


def as_json(result: Result) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        return None if isinstance(value, float) and math.isnan(value) else value

    columns = point_columns(result)
    return {
        "model": result.model,
        "parameters": {
            name: {"value": value, "sigma": plain(sigma), "unit": unit}
            for name, value, sigma, unit in result.parameters
        },
        "degrees_of_freedom": result.quality.degrees_of_freedom,
        "sigma0": result.quality.sigma0,
        "weighted": result.weighted,
        "accuracy": result.quality.accuracy,
        "points": [
            dict(zip(columns, map(plain, row), strict=True))
            for row in zip(*columns.values(), strict=True)
        ],
    }


def print_report(result: Result) -> None:
    quality = result.quality
    facts = [f"{result.model} on {len(result.names)} common points"]
    if quality.sigma0 is not None:
        facts.append(f"degrees of freedom {quality.degrees_of_freedom}")
        facts.append(f"sigma0 {quality.sigma0:.4f}" + ("" if result.weighted else " m"))
    if quality.accuracy is not None:
        facts.append(f"leave-one-out error {quality.accuracy:.4f} m")
    print(", ".join(facts), end="\n\n")
    print_columns(
        ["parameter", "value", "sigma", "unit"],
        [
            [
                name,
                figure(value, f"z.{_DECIMALS[unit]}f"),
                figure(sigma, f".{_DECIMALS[unit] - 2 * (unit != 'm')}f"),
                f"deg ({sexagesimal(value, 2)})" if unit == "deg" else unit,
            ]
            for name, value, sigma, unit in result.parameters
        ],
    )
    print()
    columns = point_columns(result)
    rows = zip(*columns.values(), strict=True)
    print_columns(
        list(columns),
        ([c if isinstance(c, str) else figure(c, "+z.4f") for c in row] for row in rows),
    )
