import numpy as np
from numpy.testing import assert_allclose

from geocore.arrays import propagate
from geocore.frames.ellipsoid import KRASOVSKY
from geocore.problems.traverse import (
    carry_corrections,
    carry_covariance,
    end_partials,
    leg_turn,
    run_traverse,
)
from tests.geocore.problems.numerical import derivatives
from tests.worked_examples import check, ellipsoid, load

SECONDS = np.array([3600, 3600, 1])
TRAVERSE = load("filippov1969_traverse")
START = np.array([TRAVERSE["input"][key] for key in ("lat_deg", "lon_deg", "h_m")])
LEG = ("astro_lat_deg", "astro_lon_deg", "astro_azimuth_deg", "zenith_deg", "length_m")
CHANGE = ("astro_lat_arcsec", "astro_lon_arcsec", "azimuth_arcsec", "zenith_arcsec", "length_m")
LEGS = np.array([[leg[key] for key in LEG] for leg in TRAVERSE["leg"]])


def short_line(start, end, leg):
    """The paper's formulas (5) to (7), in radians and metres: by the start, then by the line."""
    (b1, l1), (b2, l2) = np.radians([start[:2], end[:2]])
    h1, h2, a, s, e2 = start[2], end[2], np.radians(leg[2]), leg[4], KRASOVSKY.e2
    m1, m2 = KRASOVSKY.meridian_radius([start[0], end[0]])
    n1, n2 = KRASOVSKY.prime_vertical_radius([start[0], end[0]])
    sin, cos = np.sin, np.cos
    db, dl, wide = sin(b2 - b1), sin(l2 - l1), (n1 + h1) / (n2 + h2) * cos(b1) / cos(b2)
    along = sin(b2) * cos(b1) * cos(l2 - l1) - cos(b2) * sin(b1) - e2 * db * cos(b1) ** 2
    tip = cos(a) * (1 - e2 * cos(b1) ** 2) * db + sin(a) * cos(b2) * dl
    tip += sin(b1) * cos(b2) * dl**2 * cos(a) / 2
    by_start = [
        [(m1 + h1) / (m2 + h2), -sin(b1) * cos(b1) * dl, -db / m2],
        [sin(b1) * dl / cos(b2), wide, -dl / n2],
        [m2 * db, n1 * cos(b1) ** 2 * dl, 1],
    ]
    by_line = [
        [-cos(b1) * dl, (h2 - h1) / m2 * cos(a), (n1 + h1) / (m2 + h2) * along / s],
        [db / cos(b2), sin(a) * (h2 - h1) / n2 / cos(b2), wide * dl / s],
        [0, -(n1 + h1) * tip, (h2 - h1 + n1 * ((cos(b1) * dl) ** 2 + db**2) / 2) / s],
    ]
    return np.hstack([by_start, by_line])


def test_partial_derivatives_of_the_end_of_a_line():
    example = load("filippov1969_partials")
    given = example["input"]
    figure = ellipsoid(given["ellipsoid"])
    start = np.array([given["lat_deg"], given["lon_deg"], given["h_m"]])
    legs = np.array([[*start[:2], given["azimuth_deg"], given["zenith_deg"], given["length_m"]]])
    latitude, longitude, height = run_traverse(figure, start, legs)[0]
    by_start, by_line = (
        each[0] * SECONDS[:, None] / SECONDS for each in end_partials(figure, start, legs)
    )
    check(
        example["expected"],
        lat_deg=latitude,
        lon_deg=longitude,
        h_m=height,
        d_line=by_line,
        d_start=by_start,
    )


def test_carried_corrections_equal_full_recomputation():
    moved = np.array([TRAVERSE["input"][key] for key in ("dlat_arcsec", "dlon_arcsec", "dh_m")])
    moved /= SECONDS
    changes = np.array([[leg[f"d_{key}"] for key in CHANGE] for leg in TRAVERSE["leg"]])
    changes[:, :4] /= 3600
    ends = run_traverse(KRASOVSKY, START, LEGS)
    recomputed = (run_traverse(KRASOVSKY, START + moved, LEGS + changes) - ends) * SECONDS
    carried = carry_corrections(KRASOVSKY, START, LEGS, moved, changes) * SECONDS
    turns = np.einsum("nij,nj->ni", leg_turn(LEGS), changes)
    radians = np.array([np.pi / 180, np.pi / 180, 1])
    short = moved
    for n, (leg, start) in enumerate(zip(TRAVERSE["leg"], [START, *ends], strict=False)):
        inputs = np.concatenate([short * radians, turns[n] * radians])
        short = short_line(start, ends[n], LEGS[n]) @ inputs / radians
        check(
            leg["expected"],
            end_lat_lon_deg=ends[n, :2],
            end_h_m=ends[n, 2],
            dA_dZ_arcsec=turns[n, :2] * 3600,
            recomputed_dlat_dlon_arcsec=recomputed[n, :2],
            recomputed_dh_m=recomputed[n, 2],
            carried_dlat_dlon_arcsec=carried[n, :2],
            carried_dh_m=carried[n, 2],
            short_line_dlat_dlon_arcsec=short[:2] * 3600,
            short_line_dh_m=short[2],
        )


def test_covariance_of_the_last_point_matches_differences():
    sigmas = np.tile([1e-4, 1e-4, 3e-4, 6e-4, 0.02], (3, 1))
    jacobian = derivatives(
        lambda legs: KRASOVSKY.to_geocentric(
            run_traverse(KRASOVSKY, START, legs.reshape(3, 5))[-1]
        ),
        LEGS.ravel(),
        0.01,
    )
    found = carry_covariance(LEGS, np.eye(3), sigmas[:, None] ** 2 * np.eye(5))[-1] - np.eye(3)
    assert_allclose(found, propagate(jacobian, np.diag(sigmas.ravel() ** 2)), rtol=1e-5)
