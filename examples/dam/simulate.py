"""Makes the simulated dam: `python examples/dam/simulate.py [FOLDER]`.

Nothing here was measured. An arch dam has nine marks on its crest, C1 to C9, and two at its toe,
T1 and T2; five reference marks, R1 to R5, stand on the banks. GNSS baselines join them once a year.
"""

import sys
from pathlib import Path

import numpy as np

from geocore.frames.ellipsoid import WGS84

SEED = 2022
SITE = WGS84.to_geocentric(np.array([52.0, 91.0, 540.0]))
HORIZON = WGS84.horizon_at(SITE)
DAYS = {2022: "2022-06-14", 2023: "2023-06-20", 2024: "2024-06-11", 2025: "2025-06-17"}
# Standard deviations of a baseline in north, east and up, in metres.
SIGMA = np.array([0.0012, 0.0010, 0.0024])

# North, east and up from the site, in metres. The river runs south.
ARCH = np.radians(np.linspace(-48, 48, 9))
PLACES = {
    "R1": (170, -420, 35),
    "R2": (190, 400, 42),
    "R3": (-130, 370, 18),
    "R4": (-280, 170, -20),
    "R5": (-220, -350, 12),
    **{f"C{k}": (340 * np.cos(a) - 240, 340 * np.sin(a), 0) for k, a in enumerate(ARCH, 1)},
    "T1": (-40, -60, -85),
    "T2": (-40, 70, -85),
}
MARKS = ["R1", "R2", "R3", "R4", "R5"]
CONTROL = ["R1", "R3", "R5"]
ABSENT = {2022: {"T2"}, 2024: {"C8"}}

SETTINGS = """\
title = "Simulated dam"

[control]
file = "control.csv"
system = "wgs84-xyz"

[output]
systems = ["wgs84"]

[deformation]
{reference}marks = ["R1", "R2", "R3", "R4", "R5"]
plan_limit_mm = 20
height_limit_mm = 15
"""


def planted(station: str, year: int) -> np.ndarray:
    """The true displacement since 2022: north, east and up, in metres."""
    years = year - 2022
    if station in ("C3", "C4", "C5", "C6", "C7"):
        # The middle of the crest creeps downstream and settles.
        angle = ARCH[int(station[1]) - 1]
        share = np.cos(2.4 * angle)
        return years * share * np.array([-0.008 * np.cos(angle), -0.008 * np.sin(angle), -0.004])
    if station == "T1":
        return years * np.array([0.0, 0.0, -0.006])
    if station == "R3" and year >= 2024:
        # A slip of the left bank takes a reference mark with it, which is also held as control.
        return np.array([-0.006, -0.011, -0.005])
    return np.zeros(3)


def position(station: str) -> np.ndarray:
    return SITE + np.array(PLACES[station], dtype=float) @ HORIZON


def lines(stations: list[str]) -> list[tuple[str, str]]:
    """Every pair of reference marks, and each other station from three of them."""
    pairs = [(one, other) for at, one in enumerate(MARKS) for other in MARKS[at + 1 :]]
    for number, station in enumerate(name for name in PLACES if name not in MARKS):
        pairs += [(MARKS[(number + step) % 5], station) for step in (0, 2, 3)]
    return [pair for pair in pairs if set(pair) <= set(stations)]


def baselines(year: int, random: np.random.Generator) -> str:
    stations = [name for name in PLACES if name not in ABSENT.get(year, ())]
    xyz = {name: position(name) + planted(name, year) @ HORIZON for name in stations}
    covariance = (HORIZON.T * SIGMA**2 @ HORIZON)[np.triu_indices(3)]
    rows = ["from_station,to_station,dx,dy,dz,cxx,cxy,cxz,cyy,cyz,czz,solution,start_time"]
    for start, end in lines(stations):
        vector = xyz[end] - xyz[start] + random.normal(0, SIGMA) @ HORIZON
        numbers = [f"{value:.4f}" for value in vector] + [f"{value:.3e}" for value in covariance]
        rows.append(",".join([start, end, *numbers, "fixed", DAYS[year]]))
    return "\n".join(rows) + "\n"


def write(folder: Path, seed: int = SEED) -> None:
    """A survey folder for each year; those after the first name it as their reference."""
    random = np.random.default_rng(seed)
    control = "name,x,y,z\n" + "".join(
        "{},{:.4f},{:.4f},{:.4f}\n".format(name, *position(name)) for name in CONTROL
    )
    for year in DAYS:
        reference = 'reference = "dam-2022@1"\n' * (year > 2022)
        files = {
            "simulated-baselines.csv": baselines(year, random),
            "control.csv": control,
            "survey.toml": SETTINGS.format(reference=reference),
        }
        (folder / f"dam-{year}").mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / f"dam-{year}" / name).write_bytes(text.encode())


if __name__ == "__main__":
    write(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
