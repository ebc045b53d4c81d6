"""Small simulated surveys, written as a surveyor would and published."""

from itertools import combinations, permutations

import numpy as np

from flows.adjust import adjust
from flows.compare import compare_with_reference
from flows.ingest import ingest
from flows.publish import publish
from flows.reproject import reproject
from geocore.frames.ellipsoid import WGS84
from geocore.problems.space import inverse_in_space

PILLARS = {
    "A": (0, 0, 100),
    "B": (400, 30, 104),
    "C": (380, 420, 98),
    "D": (-20, 390, 101),
    "E": (150, -150, 95),
    "P": (200, 180, 110),
    "Q": (120, 260, 108),
}
SITE = WGS84.to_geocentric(np.array([55.0, 37.0, 50.0]))
HORIZON = WGS84.horizon_at(SITE)


def places(moved=None, names=PILLARS):
    """North, east and up of the pillars, after they `moved` by so many millimetres."""
    return {n: np.add(PILLARS[n], np.divide((moved or {}).get(n, 0), 1000)) for n in names}


def levelling(at, random, sigma=0.0003):
    return [
        f"height_difference,{a},{b},{at[b][2] - at[a][2] + random.normal(0, sigma):.5f},{sigma}"
        for a, b in combinations(at, 2)
    ]


def directions(at, random):
    rows = []
    for a, b in permutations(at, 2):
        north, east, _ = at[b] - at[a]
        reading = np.degrees(np.arctan2(east, north)) + 10 * ord(a) + random.normal(0, 0.5 / 3600)
        rows.append(f"direction,{a},{b},{reading % 360:.7f},0.5")
    return rows


def distances(at, random, sigma=0.001):
    return [
        f"horizontal_distance,{a},{b},"
        f"{np.hypot(*(at[b] - at[a])[:2]) + random.normal(0, sigma):.5f},{sigma}"
        for a, b in combinations(at, 2)
    ]


def total_station(at, random):
    """Directions, zenith distances and slope distances on the curved Earth."""
    rows = []
    for a, b in permutations(at, 2):
        line = inverse_in_space(WGS84, SITE + at[a] @ HORIZON, SITE + at[b] @ HORIZON)[0]
        azimuth, zenith, length = line + random.normal(0, [0.5 / 3600, 1 / 3600, 0.001])
        rows += [
            f"direction,{a},{b},{(azimuth + 10 * ord(a)) % 360:.7f},0.5",
            f"zenith,{a},{b},{zenith:.7f},1",
            f"slope_distance,{a},{b},{length:.5f},0.001",
        ]
    return rows


def observations(*rows):
    return "\n".join(["kind,from,to,value,sigma", *(row for each in rows for row in each), ""])


def points(at, fixed=()):
    rows = (f"{n},{p[0]:.4f},{p[1]:.4f},{p[2]:.4f},{'yes' * (n in fixed)}\n" for n, p in at.items())
    return "name,north,east,normal_height,fixed\n" + "".join(rows)


def geocentric(at):
    xyz = {name: SITE + place @ HORIZON for name, place in at.items()}
    return "name,x,y,z\n" + "".join("{},{:.4f},{:.4f},{:.4f}\n".format(n, *xyz[n]) for n in at)


def baselines(at, random, day="", turn=0.0, sigma=0.001):
    """Every pair; `turn` is a rotation of the frame about Z, in radians."""
    rows = ["from_station,to_station,dx,dy,dz,sigma_x,sigma_y,sigma_z,start_time"]
    for a, b in combinations(at, 2):
        vector = (at[b] - at[a]) @ HORIZON + random.normal(0, sigma, 3)
        dx, dy, dz = vector + np.cross([0, 0, turn], vector)
        rows.append(f'"{a}","{b}",{dx:.5f},{dy:.5f},{dz:.5f},{sigma},{sigma},{sigma},{day}')
    return "\n".join([*rows, ""])


def gnss(seed, moved=None, day="", settings="", names=PILLARS, **more):
    """The files of a survey of baselines."""
    return {
        "vectors.csv": baselines(places(moved, names), np.random.default_rng(seed), day, **more),
        "points.csv": geocentric(places(names=names)),
        "survey.toml": f'{settings}\n[output]\nsystems = ["wgs84"]\n',
    }


def written(folder, files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def process(folder, archive):
    return compare_with_reference(reproject(adjust(ingest(folder))), archive)


class Office:
    """An archive, and a folder of surveys to publish into it."""

    def __init__(self, folder, archive):
        self.folder, self.archive = folder, archive

    def publish(self, name, files):
        survey = process(written(self.folder / name, files), self.archive)
        return publish(survey, self.archive).release


def millimetres(comparison, release=None):
    """North, east and up by station, in the last epoch or in `release`."""
    table = comparison["displacements"]
    rows = table[table["release"] == (release or table["release"].iloc[-1])].set_index("station")
    return 1000 * rows[["d_north", "d_east", "d_up"]]


def with_status(comparison, status):
    table = comparison["displacements"]
    latest = table[table["release"] == table["release"].iloc[-1]]
    return set(latest["station"][latest["status"] == status])


def codes(comparison):
    findings = comparison["findings"]
    return set(findings["code"][findings["gate"] == "deformation"])


def assert_recovers(comparison, moved):
    """Every displacement is the planted one, to four of its own sigmas, which are small."""
    found = millimetres(comparison)
    table = comparison["displacements"].tail(len(found))
    sigma = 1000 * table[["sigma_north", "sigma_east", "sigma_up"]].to_numpy(float)
    planted = np.array([moved.get(name, (0, 0, 0)) for name in found.index])
    known = np.isfinite(sigma)
    assert (np.abs(found.to_numpy() - planted)[known] <= 4 * sigma[known] + 1e-6).all()
    assert sigma[known].max() < 2.5
    assert with_status(comparison, "moved") == set(moved)
