"""Simulated surveys with a known truth. Their observations owe nothing to the models under test."""

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay

from geocore.arrays import pack_covariance
from geocore.frames.ellipsoid import WGS84, horizon
from schemas.settings import Settings
from schemas.survey import Survey
from schemas.tables import frame
from schemas.tables.columns import COVARIANCE, VECTOR, XYZ

LOCAL = ["north", "east", "normal_height"]
ARCSEC = 1 / 3600


def names(rows):
    return [f"P{row}" for row in rows]


def scatter(rng, count, size):
    """North, east and height of stations on a jittered grid `size` metres across."""
    side = int(np.ceil(count**0.5))
    grid = np.column_stack(np.divmod(np.arange(count), side)) + rng.uniform(-0.3, 0.3, (count, 2))
    return np.column_stack([(grid / side - 0.5) * size, 150 + rng.uniform(0, 40, count)])


def on_earth(local, latitude=55.0, longitude=37.0):
    degrees = local[:, :2] / 111_000 / [1, np.cos(np.radians(latitude))]
    return WGS84.to_geocentric(
        np.column_stack([np.add(degrees, [latitude, longitude]), local[:, 2]])
    )


def sides(local):
    corners = Delaunay(local[:, :2]).simplices
    pairs = np.concatenate([corners[:, [0, 1]], corners[:, [1, 2]], corners[:, [0, 2]]])
    return np.unique(np.sort(pairs, axis=1), axis=0)


def random_covariances(rng, count, sigma):
    root = np.eye(3) + 0.25 * rng.normal(size=(count, 3, 3))
    return sigma**2 * (root @ root.swapaxes(1, 2) + 0.2 * np.eye(3)) / 1.4


def noise(rng, covariance):
    return (np.linalg.cholesky(covariance) @ rng.normal(size=(*covariance.shape[:-1], 1)))[..., 0]


def sourced(columns, file):
    count = len(next(iter(columns.values())))
    return {"source_file": [file] * count, "source_line": np.arange(count) + 2} | columns


def baselines(ends, vectors, covariance, **more):
    columns = {"from_station": names(ends[:, 0]), "to_station": names(ends[:, 1])}
    columns |= dict(zip(VECTOR, vectors.T, strict=True))
    columns |= dict(zip(COVARIANCE, pack_covariance(covariance).T, strict=True))
    return sourced(columns | {"status": ["used"] * len(ends)} | more, "baselines.csv")


def points(rows, values, columns=XYZ, file="points.csv", **more):
    named = {"station": names(rows)} | dict(zip(columns, np.transpose(values), strict=True))
    return sourced(named | more, file)


def survey(geometry="geocentric", system="wgs84-xyz", adjustment=None, **tables):
    settings = {"adjustment": adjustment or {}}
    if "control" in tables:
        settings["control"] = {"file": "control.csv", "system": system}
    tables = {name: frame(name, columns) for name, columns in tables.items()}
    return Survey("simulated", Settings.model_validate(settings), tables, geometry=geometry)


class Gnss:
    """A triangulated network of baselines, whose preliminary positions are metres out."""

    def __init__(self, seed, count=25, size=20_000.0, sigma=0.003, **where):
        self.rng = rng = np.random.default_rng(seed)
        self.local = scatter(rng, count, size)
        self.truth, self.ends = on_earth(self.local, **where), sides(self.local)
        self.covariance = random_covariances(rng, len(self.ends), sigma)
        self.exact = self.truth[self.ends[:, 1]] - self.truth[self.ends[:, 0]]
        self.vectors = self.exact + noise(rng, self.covariance)
        self.preliminary = self.truth + rng.normal(0, 2, (count, 3))
        self.stations, self.columns = {}, {}

    def control(self, rows, moved=0.0, **more):
        """Geocentric control at the truth, `moved` north, east and up."""
        axes = WGS84.horizon_at(self.truth[rows])
        shift = np.einsum("kij,ki->kj", axes, np.broadcast_to(moved, (len(rows), 3)))
        return points(rows, self.truth[rows] + shift, file="control.csv", **more)

    def survey(self, system="wgs84-xyz", tables=None, control=None, **adjustment):
        count = len(self.truth)
        stations = points(range(count), self.preliminary, located_by=["file"] * count)
        return survey(
            system=system,
            adjustment=adjustment,
            stations=stations | self.stations,
            baselines=baselines(self.ends, self.vectors, self.covariance, **self.columns),
            **(tables or {}),
            **({} if control is None else {"control": control}),
        )


class FieldBook:
    """Terrestrial observations of the stations at `truth`, with noise if there is an `rng`."""

    def __init__(self, truth, rng=None, flat=True, geoid=0.0, deflection=0.0, refraction=0.0):
        self.truth, self.rng, self.rows, self.refraction = truth, rng, [], refraction
        self.axes, self.heights = np.tile(np.eye(3), (len(truth), 1, 1)), truth[:, 2]
        if not flat:
            latitude, longitude, height = WGS84.to_geodetic(truth).T
            xi, eta = np.broadcast_to(deflection, (len(truth), 2)).T * ARCSEC
            self.axes = horizon(latitude + xi, longitude + eta / np.cos(np.radians(latitude)))
            self.heights = height - geoid

    def sight(self, start, end, instrument=0.0, target=0.0):
        top = self.truth[[start, end]] + self.axes[[start, end], 2] * [[instrument], [target]]
        return self.axes[start] @ (top[1] - top[0])

    def bearing(self, start, end):
        north, east, _ = self.sight(start, end)
        return np.degrees(np.arctan2(east, north))

    def add(self, kind, start, end, value, sigma, **more):
        error = 0.0 if self.rng is None else self.rng.normal(0, sigma)
        row = {"kind": kind, "from_station": f"P{start}", "value": value + error, "sigma": sigma}
        self.rows.append(row | {"to_station": None if end is None else f"P{end}"} | more)

    def directions(self, start, targets, sigma=2 * ARCSEC):
        zero, label = 77.0 * len(self.rows), f"set {len(self.rows)}"
        for end in targets:
            reading = (self.bearing(start, end) - zero) % 360
            self.add("direction", start, end, reading, sigma, direction_set=label)

    def angle(self, start, back, end, sigma=2 * ARCSEC):
        value = (self.bearing(start, end) - self.bearing(start, back)) % 360
        self.add("angle", start, end, value, sigma, back_station=f"P{back}")

    def azimuth(self, start, end, sigma=2 * ARCSEC):
        self.add("astronomic_azimuth", start, end, self.bearing(start, end) % 360, sigma)

    def distance(self, start, end, sigma=0.002):
        self.add("horizontal_distance", start, end, np.hypot(*self.sight(start, end)[:2]), sigma)

    def slope(self, start, end, instrument=1.5, target=1.8, sigma=0.002):
        length = np.linalg.norm(self.sight(start, end, instrument, target))
        heights = {"instrument_height": instrument, "target_height": target}
        self.add("slope_distance", start, end, length, sigma, **heights)

    def zenith(self, start, end, instrument=1.5, target=1.8, sigma=3 * ARCSEC):
        local = self.sight(start, end, instrument, target)
        length = np.linalg.norm(local)
        zenith = np.arccos(local[2] / length) - self.refraction * length / (2 * 6_371_000)
        heights = {"instrument_height": instrument, "target_height": target}
        self.add("zenith", start, end, np.degrees(zenith), sigma, **heights)

    def level(self, start, end, sigma=0.001):
        self.add("height_difference", start, end, self.heights[end] - self.heights[start], sigma)

    def triangulate(self, ends, distances=True):
        for start in np.unique(ends):
            self.directions(start, np.setdiff1d(ends[(ends == start).any(axis=1)], [start]))
        for start, end in ends if distances else ():
            self.distance(start, end)
        return self

    def table(self):
        table = pd.DataFrame(self.rows).assign(status="used")
        return sourced(dict(table.items()), "book.csv")

    def local_survey(self, control=(), stations=None, moved=0.0, **adjustment):
        """A flat survey in which only the `control` has coordinates, unless `stations` do."""
        tables = {"stations": {"station": names(range(len(self.truth)))} | (stations or {})}
        if len(control):
            tables["control"] = points(control, self.truth[control] + moved, LOCAL, "control.csv")
        return survey("local", None, adjustment, observations=self.table(), **tables)


def xyz(result):
    return result["positions"][XYZ if result.geometry == "geocentric" else LOCAL].to_numpy(float)


def found(result, code):
    return result["findings"][result["findings"]["code"] == code]


def dense(network, held):
    """Positions, their a priori covariance (3n, 3n) and chi-squared, by the textbook."""
    count = len(network.truth)
    incidence = np.zeros((len(network.ends), count))
    np.put_along_axis(incidence, network.ends, [-1.0, 1.0], axis=1)
    whiten = np.linalg.inv(np.linalg.cholesky(network.covariance))
    design = (whiten @ np.kron(incidence, np.eye(3)).reshape(-1, 3, 3 * count)).reshape(
        -1, 3 * count
    )
    misclosure = (whiten @ (network.vectors - network.exact)[..., None]).ravel()
    free = np.repeat(~np.isin(np.arange(count), held), 3)
    covariance = np.zeros((3 * count, 3 * count))
    covariance[np.ix_(free, free)] = np.linalg.pinv(design[:, free].T @ design[:, free], 1e-12)
    correction = covariance @ design.T @ misclosure
    chi_squared = np.sum((design @ correction - misclosure) ** 2)
    return network.truth + correction.reshape(-1, 3), covariance, chi_squared
