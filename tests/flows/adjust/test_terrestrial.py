import struct
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from flows.adjust import adjust
from geocore.frames.ellipsoid import WGS84
from schemas.errors import SurveyError
from schemas.settings.systems import Heights
from tests.flows.adjust.simulation import (
    LOCAL,
    FieldBook,
    Gnss,
    found,
    names,
    on_earth,
    points,
    scatter,
    sides,
    survey,
    xyz,
)

FIVE = np.array([[0, 0, 10], [900, 100, 30], [500, 800, 20], [380, 330, 55], [-150, 600, 5.0]])


def plane_error(result, truth):
    return np.abs(xyz(result) - truth)[:, :2].max()


def grid(seed, count=16, noisy=False):
    rng = np.random.default_rng(seed)
    truth = scatter(rng, count, 3000) + np.array([6_082_000.0, 2_334_000.0, 0.0])
    return FieldBook(truth, rng if noisy else None), sides(truth)


def test_baselines_and_sights_adjust_together_on_the_geoid_with_refraction():
    network = Gnss(1, count=16, size=8000)
    rng, ends = network.rng, network.ends
    geoid, deflection = 14 + rng.normal(0, 0.2, 16), rng.normal(0, 8, (16, 2))
    book = FieldBook(network.truth, None, False, geoid, deflection, refraction=0.13)
    book.triangulate(ends, distances=False)
    for start, end in ends:
        book.slope(start, end, *rng.uniform(1, 25, 2))
        book.zenith(start, end, *rng.uniform(1, 25, 2))
        book.level(start, end)
    book.angle(5, 1, 6)
    book.azimuth(5, 10)
    network.ends, network.vectors, network.covariance = (
        ends[:4],
        network.exact[:4],
        network.covariance[:4],
    )
    network.preliminary[1:] = np.nan
    network.stations = {"geoid_height": geoid, "xi": deflection[:, 0], "eta": deflection[:, 1]}
    tables = {"observations": book.table()}
    result = adjust(network.survey(tables=tables, control=network.control([0]), refraction=0.13))
    assert np.abs(xyz(result) - network.truth).max() < 1e-5
    assert result.summary["chi_squared"] < 1e-3


def test_a_terrestrial_network_on_the_earth_starts_from_its_control_alone():
    local = scatter(np.random.default_rng(2), 16, 60_000)
    truth = on_earth(local, -33, 179.9)
    book = FieldBook(truth, flat=False).triangulate(sides(local), distances=False)
    for start, end in sides(local):
        book.zenith(start, end)
    given = np.where(np.isin(np.arange(16), [0, 15])[:, None], truth, np.nan)
    tables = {"stations": points(range(16), given), "control": points([0, 15], truth[[0, 15]])}
    result = adjust(survey(observations=book.table(), **tables))
    assert np.abs(xyz(result) - truth).max() < 1e-5


def test_levelling_with_no_geoid_and_unmeasured_components_are_reported():
    network = Gnss(3, count=9, size=2000)
    truth = np.vstack([network.truth, network.truth[:2] + 40])
    book = FieldBook(truth, flat=False)
    book.level(0, 9)
    book.directions(1, [0, 10])
    book.distance(1, 10)
    network.truth, network.preliminary = truth, np.vstack([network.preliminary, truth[9:] * np.nan])
    result = adjust(
        network.survey(tables={"observations": book.table()}, control=network.control([0]))
    )
    assert "P0, P9" in found(result, "no_geoid")["message"].item()
    assert found(result, "plan_not_measured")["from_station"].item() == "P9"
    assert found(result, "height_not_measured")["from_station"].item() == "P10"
    assert np.isnan(result["positions"]["sigma_east"][9])
    assert np.isnan(result["positions"]["sigma_up"][10])
    heights = WGS84.to_geodetic([xyz(result)[9], truth[9]])[:, 2]
    assert heights[0] == pytest.approx(heights[1], abs=1e-6)


def polar(book):
    book.directions(0, [1, 2, 3, 4])
    for end in (2, 3, 4):
        book.slope(0, end)
        book.zenith(0, end)
    return [0, 1]


def intersection(book):
    for end in (2, 3, 4):
        book.angle(0, 1, end)
        book.angle(1, end, 0)
    return [0, 1]


def resection(book):
    book.directions(3, [0, 1, 2, 4])
    book.distance(3, 4)
    return [0, 1, 2]


def free_station(book):
    book.directions(3, [0, 1, 2, 4])
    for end in (0, 1, 2, 4):
        book.distance(3, end)
    return [0, 1]


def arcs(book):
    for start, end in [(0, 3), (1, 3), (2, 3), (0, 4), (2, 4), (3, 4)]:
        book.distance(start, end)
    return [0, 1, 2]


def unoriented_traverse(book):
    route = [0, 4, 2, 3, 1]
    for at in range(4):
        book.distance(route[at], route[at + 1])
    for at in range(1, 4):
        book.angle(route[at], route[at - 1], route[at + 1])
    return [0, 1]


def hansen(book):
    book.directions(3, [0, 1, 2, 4])
    book.directions(2, [0, 1, 3, 4])
    return [0, 1]


def one_point_and_an_azimuth(book):
    unoriented_traverse(book)
    book.azimuth(3, 1)
    return [0]


def ray_and_arc(book):
    book.directions(0, [1, 2, 3, 4])
    for start, end in [(0, 3), (0, 2), (3, 4)]:
        book.distance(start, end)
    return [0, 1]


@pytest.mark.parametrize(
    "figure",
    [
        polar,
        intersection,
        resection,
        free_station,
        arcs,
        unoriented_traverse,
        hansen,
        one_point_and_an_azimuth,
        ray_and_arc,
    ],
)
def test_starting_coordinates_come_from_every_classical_figure(figure):
    book = FieldBook(FIVE)
    result = adjust(book.local_survey(figure(book), max_iterations=2))
    assert plane_error(result, FIVE) < 1e-6


def test_a_point_with_a_mirror_image_is_refused_rather_than_guessed():
    book = FieldBook(FIVE[:3])
    book.distance(0, 2)
    book.distance(1, 2)
    with pytest.raises(SurveyError, match=r"No starting coordinates.* P2:"):
        adjust(book.local_survey([0, 1]))


def test_steep_slope_distances_alone_give_heights():
    truth = np.array([[0, 0, 0], [100, 0, 5], [0, 100, -3], [90, 110, 0], [40, 50, 60.0]])
    book = FieldBook(truth)
    for start in range(4):
        book.slope(start, 4)
    on_control = book.local_survey([0, 1, 2, 3], points(range(5), truth + 2, LOCAL))
    rough = truth + np.eye(5)[:, 4:] * 2
    held = book.local_survey(stations=points(range(5), rough, LOCAL, held=["neu"] * 4 + [None]))
    for result in map(adjust, (on_control, held)):
        assert np.abs(xyz(result) - truth).max() < 1e-6
        assert result.summary["degrees_of_freedom"] == 1


def test_a_slope_distance_to_an_unknown_height_is_not_taken_as_level():
    book = FieldBook(FIVE[:3])
    book.angle(0, 1, 2)
    book.slope(0, 2)
    with pytest.raises(SurveyError, match=r"line 3: .*nothing gives the heights"):
        adjust(book.local_survey([0, 1]))


def test_a_flat_network_allows_for_curvature_once_refraction_is_stated():
    local = np.array([[0, 0, 150.0], [800, 0, 152]])
    book = FieldBook(on_earth(local), flat=False, refraction=0.13)
    book.azimuth(0, 1)
    book.slope(0, 1)
    book.zenith(0, 1)
    book.truth = local
    assert xyz(adjust(book.local_survey([0], refraction=0.13)))[1, 2] == pytest.approx(
        152, abs=3e-4
    )
    uncorrected = adjust(book.local_survey([0]))
    warned = found(uncorrected, "no_refraction")["value"].item()
    assert xyz(uncorrected)[1, 2] == pytest.approx(152 - warned, abs=3e-4)


def test_a_network_with_no_coordinates_at_all_is_adjusted_in_a_datum_of_its_own():
    book, ends = grid(4)
    book.triangulate(ends)
    for start, end in ends:
        book.level(start, end)
    result = adjust(book.local_survey(origin="P5"))
    assert list(xyz(result)[5]) == [0, 0, 0]
    np.testing.assert_allclose(pdist(xyz(result)), pdist(book.truth), atol=1e-6)
    assert {"local_datum", "local_level"} <= set(result["findings"]["code"])


@pytest.mark.parametrize("flat", [True, False])
def test_inner_constraints_leave_the_residuals_and_lessen_the_sigmas(flat):
    rng = np.random.default_rng(5)
    local = scatter(rng, 16, 3000)
    truth = local if flat else on_earth(local)
    book = FieldBook(truth, rng, flat).triangulate(sides(local))
    for start, end in sides(local):
        book.zenith(start, end)
    rough = truth + rng.normal(0, 0.05, truth.shape)
    tables = {
        "stations": points(range(16), rough, LOCAL if flat else "xyz"),
        "observations": book.table(),
    }
    minimal, inner = (
        adjust(survey("local" if flat else "geocentric", adjustment={"datum": datum}, **tables))
        for datum in ("minimal", "inner")
    )
    assert inner.summary["degrees_of_freedom"] == minimal.summary["degrees_of_freedom"]
    assert inner.summary["chi_squared"] == pytest.approx(minimal.summary["chi_squared"], rel=1e-4)
    assert np.abs((xyz(inner) - rough).sum(axis=0)).max() < 1e-6
    traces = [(r["positions"].filter(like="sigma") ** 2).sum().sum() for r in (inner, minimal)]
    assert traces[0] < 0.7 * traces[1]


def test_a_fitted_plane_network_is_turned_onto_its_control():
    book, ends = grid(6, noisy=True)
    book.triangulate(ends)
    turned = (book.truth - book.truth[0]) @ [[-0.6, 0.8, 0], [-0.8, -0.6, 0], [0, 0, 1]]
    stations = points(range(16), turned, LOCAL)
    free, fitted = (
        adjust(book.local_survey([0, 3, 15], stations, datum=d)) for d in ("minimal", "fitted")
    )
    assert plane_error(fitted, book.truth) < 0.006
    np.testing.assert_allclose(pdist(xyz(fitted)[:, :2]), pdist(xyz(free)[:, :2]), atol=1e-6)


def test_plane_ellipses_hold_the_truth_as_often_as_they_claim():
    inside = []
    for seed in range(25):
        book, ends = grid(seed, 25, noisy=True)
        stations = points(range(25), book.truth, LOCAL)
        result = adjust(book.triangulate(ends).local_survey([0, 4, 20, 24], stations))
        new = result["positions"].query("role == 'adjusted'")
        north, east = (new[LOCAL[:2]].to_numpy() - book.truth[new.index, :2]).T
        nn, ee, ne = new["sigma_north"] ** 2, new["sigma_east"] ** 2, new["cne"]
        size = (north**2 * ee - 2 * north * east * ne + east**2 * nn) / (nn * ee - ne**2)
        inside.append(np.mean(size < 5.991))
    assert abs(np.mean(inside) - 0.95) < 2.6 * np.std(inside) / len(inside) ** 0.5 < 0.05


def test_correlated_angles_adjust_as_the_directions_they_were_formed_from():
    book, ends = grid(7, 9, noisy=True)
    expected = adjust(book.triangulate(ends).local_survey([0, 8]))
    directions = [
        row for row in book.rows if row["from_station"] == "P4" and row["kind"] == "direction"
    ]
    first, *others = directions
    book.rows = [
        row
        | {
            "kind": "angle",
            "back_station": first["to_station"],
            "sigma": 2**0.5 * row["sigma"],
            "value": row["value"] - first["value"],
        }
        for row in others
    ] + [row for row in book.rows if row not in directions]
    one, other = np.triu_indices(len(others), 1)
    cross = {
        "kind": ["observation"] * len(one),
        "first": one,
        "second": other,
        "cxx": [first["sigma"] ** 2] * len(one),
    }
    angles = book.local_survey([0, 8])
    result = adjust(angles.add(survey(cross_covariances=cross).tables))
    assert plane_error(result, xyz(expected)) < 1e-7
    assert result.summary["chi_squared"] == pytest.approx(expected.summary["chi_squared"])


def test_levelling_and_benchmarks_are_adjusted_on_a_geoid_grid(tmp_path):
    network = Gnss(8, count=9, size=9000)
    latitude = WGS84.to_geodetic(network.truth)[:, 0]
    book = FieldBook(network.truth, flat=False, geoid=14 + 4 * (latitude - 55))
    for start, end in network.ends:
        book.level(start, end)
    header = struct.pack(">4d2i", 54, 36, 2, 2, 2, 2)
    (tmp_path / "geoid.gtx").write_bytes(header + struct.pack(">4f", 10, 10, 18, 18))
    given = np.column_stack([WGS84.to_geodetic(network.truth)[:, :2], book.heights])[:1]
    control = points([0], given, ["latitude", "longitude", "normal_height"])
    plain = network.survey("wgs84", {"observations": book.table()}, control)
    settings = plain.settings.model_copy(update={"heights": Heights(geoid="geoid.gtx")})
    result = adjust(replace(plain, settings=settings, folder=tmp_path))
    heights = WGS84.to_geodetic([xyz(result), network.truth])[..., 2]
    assert np.abs(heights[0] - heights[1]).max() < 0.002
    assert result.summary["adjustment"]["height_tie"] == "control"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sigma": 0.0}, "direction P0 – P4 has a zero"),
        ({"value": np.nan}, "not finite"),
        ({"kind": "angle"}, "lacks one of its stations"),
        ({"kind": "latitude"}, "no meaning in a local network"),
        ({"to_station": "P0"}, "to itself"),
    ],
)
def test_an_unusable_observation_is_refused_at_its_line(change, message):
    book = FieldBook(FIVE)
    control = polar(book)
    book.rows[3] |= change
    with pytest.raises(SurveyError, match=f"book.csv, line 5: .*{message}"):
        adjust(book.local_survey(control))
    unused = book.local_survey(control, points(range(5), FIVE, LOCAL))
    unused["observations"].loc[[3, 8, 9], "status"] = "rejected"
    assert len(adjust(unused)["residuals"]) == len(book.rows)


def test_a_network_that_could_swing_about_its_only_control_is_refused():
    book, ends = grid(9)
    with pytest.raises(SurveyError, match=r"datum is missing.*bearing.* P0, P1"):
        adjust(book.triangulate(ends).local_survey([0]))


def test_levelling_that_reaches_no_benchmark_is_named():
    book, ends = grid(9)
    book.triangulate(ends)
    book.level(0, 1)
    book.level(6, 7)
    with pytest.raises(SurveyError, match=r"datum is missing.*heights of P6, P7\."):
        adjust(book.local_survey([0, 15]))


@pytest.mark.parametrize("control", [[], [0, 3]])
def test_a_station_on_one_direction_is_named(control):
    book, ends = grid(10)
    book.triangulate(ends[(ends != 15).all(axis=1)]).directions(10, [9, 15])
    with pytest.raises(SurveyError, match=r"do not determine P15:"):
        adjust(book.local_survey(control, points(range(16), book.truth, LOCAL)))


def test_an_iteration_that_cannot_settle_names_stations_and_observations():
    book = FieldBook(FIVE[:3])
    book.distance(0, 2)
    book.distance(1, 2)
    book.rows[0]["value"], book.rows[1]["value"] = 94.3, 80.6
    with pytest.raises(
        SurveyError, match=r"not converge.* P2 still.*distance P0 – P2 \(book.csv, line 2"
    ):
        adjust(book.local_survey([0, 1], points(range(3), FIVE[:3], LOCAL)))


def test_a_station_held_without_coordinates_is_refused():
    book = FieldBook(FIVE)
    polar(book)
    with pytest.raises(SurveyError, match="hold P0 fixed, but give no coordinates"):
        adjust(
            book.local_survey(stations={"station": names(range(5)), "held": ["ne", *[None] * 4]})
        )


def haphazard_survey(seed):
    """Exact observations of any kind between any stations, with the control's coordinates alone."""
    rng = np.random.default_rng(seed)
    count = rng.integers(4, 8)
    book = FieldBook(scatter(rng, count, 1000))
    for _ in range(rng.integers(count, 5 * count)):
        start, end, third, fourth = rng.permutation(count)[:4]
        kind = rng.choice(["directions", "angle", "distance", "azimuth", "polar", "level"])
        if kind == "directions":
            book.directions(start, [end, third, fourth])
        elif kind == "angle":
            book.angle(start, third, end)
        elif kind == "polar":
            book.slope(start, end)
            book.zenith(start, end)
        else:
            getattr(book, kind)(start, end)
    datum = rng.choice(["constrained", "weighted", "fitted"])
    return book.local_survey(np.arange(rng.integers(1, 4)), datum=str(datum)), book.truth


def test_a_haphazard_network_is_either_right_or_refused():
    right = 0
    for seed in range(450, 480):
        haphazard, truth = haphazard_survey(seed)
        with suppress(SurveyError):
            result = adjust(haphazard)
            error = np.abs(xyz(result) - truth[result["positions"]["station"].str[1:].astype(int)])
            assert np.nanmax(error[:, :2]) < 1e-4
            assert result.summary["adjustment"]["height_tie"] == "none" or np.nanmax(error) < 1e-4
            right += 1
    assert right >= 12
