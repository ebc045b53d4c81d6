"""Conversions against PROJ's registered operations, against published numbers, and themselves."""

import csv
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod, Proj, Transformer

from geocore.errors import GeodesyError
from geocore.frames.conversion import Conversion
from geocore.frames.datums import DATUMS, PARAMETER_SETS, Shift, route, summed_parameters
from geocore.frames.ellipsoid import KRASOVSKY
from geocore.frames.helmert import Helmert
from geocore.frames.projection import Key, OutsideError, convergence_and_scale, gauss_kruger
from schemas.settings import Settings
from schemas.systems import conversion, resolve_system

LOCAL = Settings.model_validate(
    {
        "systems": {
            "zoned": {"central_meridian": 35.5, "zone_width": 3, "false_easting": 250000},
            "turned": {"central_meridian": 37, "rotation": 2.5, "origin": [6.1e6, 3e4]},
            "city": {
                "base": "sk42-gk",
                "origin": [6180000, 7412500],
                "rotation": 1.15,
                "terms": {"a": 9.4e-5, "b": -2.1e-9, "c": -1.07e-9, "f": -1.07e-9},
            },
        }
    }
)
KINDS = ["wgs84", "pz90-xyz", "sk42-gk", "sk95-gk:6", "zoned", "turned", "city", "EPSG:3035"]


def across_russia():
    """Every zone edge from Kaliningrad to Chukotka, from either side, and points between."""
    edges = np.arange(24, 192, 6.0)
    longitude = np.concatenate([edges - 1e-7, edges + 1e-7, np.arange(19.7, 191, 1.3), [180.0]])
    random = np.random.default_rng(3)
    latitude, height = random.uniform((41, -30), (78, 3000), (len(longitude), 2)).T
    return np.column_stack([latitude, (longitude + 180) % 360 - 180, height])


@pytest.mark.parametrize(
    ("datum", "code", "zone_base"), [("sk95", 5043, 20000), ("sk42", 5044, 28400)]
)
def test_state_grids_agree_with_the_registered_operations_across_russia(datum, code, zone_base):
    pulkovo = across_russia()
    operation = Transformer.from_pipeline(f"EPSG:{code}").definition
    # The registry's operation is two-dimensional: it sets the height aside, and so must not.
    steps = [step for step in operation.split(" step ") if "v_3" not in step]
    wgs84 = np.column_stack(Transformer.from_pipeline(" step ".join(steps)).transform(*pulkovo.T))
    zones = (pulkovo[:, 1] % 360 // 6 + 1).astype(int)
    expected = pulkovo.copy()
    for zone in np.unique(zones):
        project = Transformer.from_crs(4200 if datum == "sk95" else 4284, zone_base + zone)
        expected[zones == zone, :2] = np.column_stack(
            project.transform(*pulkovo[zones == zone, :2].T)
        )
    # A point on the very edge may fall to either side.
    clear = np.abs((pulkovo[:, 1] + 3) % 6 - 3) > 1e-9
    got = conversion("wgs84", f"{datum}-gk").apply(wgs84)
    assert np.abs(got - expected)[clear].max() < 0.0002
    back = conversion(f"{datum}-gk", "wgs84-xyz").apply(expected)
    assert np.abs(back - resolve_system("wgs84").to_geocentric(wgs84)).max() < 0.0002
    assert set(zones) == set(range(4, 33))


@given(
    st.sampled_from(list(DATUMS)),
    st.sampled_from(["", "-xyz", "-gk"]),
    st.sampled_from(list(PARAMETER_SETS)),
    st.tuples(st.floats(-89, 89), st.floats(-180, 180), st.floats(-500, 9000)),
)
def test_a_round_trip_anywhere_closes_to_a_micrometre(datum, suffix, parameters, place):
    settings = Settings(epoch=2024.5, transformation={"parameters": parameters})
    xyz = conversion("wgs84", "wgs84-xyz").apply([place])
    there = conversion("wgs84-xyz", datum + suffix, settings).apply(xyz)
    back = conversion(datum + suffix, "wgs84-xyz", settings).apply(there)
    assert np.abs(back - xyz).max() < 1e-6


def in_metres(system, coordinates, centre):
    if system.kind != "geodetic":
        return coordinates
    xyz = system.to_geocentric(coordinates)
    return xyz @ system.ellipsoid.horizon_at(system.to_geocentric(centre))[0].T


@pytest.mark.parametrize(("source", "target"), list(itertools.permutations(KINDS, 2)))
def test_jacobian_equals_numerical_derivatives(source, target):
    there = conversion(source, target, LOCAL)
    point = conversion("wgs84", source, LOCAL).apply([[55.8, 37.7, 2500.0]])
    result, jacobian = there.with_jacobian(point)
    steps = np.diag([1e-4, 1e-4, 10.0] if there.source.kind == "geodetic" else [10.0] * 3)
    ends = point + steps, point - steps
    moved = np.subtract(*(in_metres(there.source, end, point) for end in ends))
    answer = np.subtract(*(in_metres(there.target, there.apply(end), result) for end in ends))
    assert np.abs(moved @ jacobian[0].T - answer).max() < 2e-6
    covariance = np.array([[[4.0, 1, 0.5], [1, 9, -2], [0.5, -2, 16]]])
    expected = jacobian[0] @ covariance[0] @ jacobian[0].T
    np.testing.assert_allclose(there.propagate(point, covariance)[1][0], expected, atol=1e-12)
    assert np.abs(there.reverse().apply(result) - point).max() < 1e-6


def test_a_point_written_in_a_neighbouring_zone_has_that_zones_convergence():
    point = conversion("sk42", "sk42-gk:6").apply([[60.0, 36.5, 0.0]])
    moved, jacobian = conversion("sk42-gk", "sk42-gk").with_jacobian(point)
    assert moved[0, 1] // 1e6 == 7
    turn = np.degrees(np.arctan2(jacobian[0, 1, 0], jacobian[0, 0, 0]))
    assert turn == pytest.approx(6 * np.sin(np.radians(60)), abs=0.01)


@given(st.floats(-85, 85), st.floats(-12, 12))
def test_convergence_and_scale_equal_projs(latitude, offset):
    key = Key(KRASOVSKY, 39.0, scale=0.9996)
    convergence, scale = convergence_and_scale(key, np.array([[latitude, 39 + offset]]))
    factors = Proj("+proj=tmerc +lon_0=39 +k=0.9996 +ellps=krass").get_factors(
        39 + offset, latitude
    )
    assert convergence[0] == pytest.approx(factors.meridian_convergence, abs=1e-6)
    assert scale[0] == pytest.approx(factors.meridional_scale, abs=1e-8)


@pytest.mark.parametrize("target", ["sk95-gk:7", "sk32-xyz", "itrf2020", "turned", "EPSG:31468"])
@pytest.mark.parametrize("source", ["wgs84", "sk42-gk:7", "gsk2011-xyz", "turned"])
def test_the_printed_pipeline_gives_the_same_in_proj(source, target):
    settings = LOCAL.model_copy(update={"epoch": 2031.0})
    there = conversion(source, target, settings)
    point = conversion("wgs84", source, settings).apply([[55.75, 37.62, 150.0]])
    theirs = np.column_stack(Transformer.from_pipeline(there.pipeline()).transform(*point.T))
    gap = there.target.to_geocentric(theirs) - there.target.to_geocentric(there.apply(point))
    assert np.abs(gap).max() < 0.0002


def test_parameter_sets_are_those_of_the_standards(samples):
    with (samples / "systems/gost-parameters.tsv").open(encoding="utf-8") as file:
        rows = list(csv.reader(file, delimiter="\t"))[1:]
    for standard, source, target, *seven in rows:
        name = next(name for name in PARAMETER_SETS if name.endswith(standard.split()[0]))
        ends = [resolve_system(end.removesuffix("(G1150)")).datum for end in (source, target)]
        got = summed_parameters(route(*ends, name))
        np.testing.assert_allclose(got, np.array(seven, float), atol=1e-9, err_msg=standard)
    assert len(rows) == 17


def test_itrf2008_reaches_the_published_pz90_11_control_point():
    got = conversion("itrf2008-xyz", "pz90.11-xyz").apply([[2845455.975, 2160954.307, 5265993.259]])
    np.testing.assert_allclose(
        got[0], [2845455.9769, 2160954.3075, 5265993.2598], atol=1e-4, rtol=0
    )


@pytest.mark.parametrize("epoch", [1995.0, 2015.0, 2040.0])
def test_itrf_rates_agree_with_the_registrys_direct_operation(epoch):
    xyz = [2845455.975, 2160954.307, 5265993.259]
    expected = Transformer.from_pipeline("EPSG:9992").transform(*xyz, epoch)[:3]
    got = conversion("itrf2008-xyz", "itrf2020-xyz", Settings(epoch=epoch)).apply([xyz])
    np.testing.assert_allclose(got[0], expected, atol=1e-6, rtol=0)


def test_no_route_bypasses_the_users_own_shift():
    own = Shift("sk42", "wgs84", Helmert((28, -130, -95)))
    assert own in route(DATUMS["sk42"], DATUMS["itrf2014"], own=[own])
    assert route(DATUMS["wgs84"], DATUMS["sk42"], "gost-r-51794-2008", [own]) == (own.reverse(),)


def test_grid_lengths_are_geodesics_times_the_scale():
    ends = np.array([[55.0, 41.9], [55.001, 41.901]])
    key = gauss_kruger(KRASOVSKY)
    length = Geod(ellps="krass").inv(*ends[0, ::-1], *ends[1, ::-1])[2]
    scale = convergence_and_scale(key, ends)[1].mean()
    assert np.hypot(*np.diff(key.forward(ends), axis=0)[0]) == pytest.approx(
        length * scale, abs=1e-6
    )


@pytest.mark.parametrize(
    ("source", "target", "point"),
    [
        ("sk42-gk", "wgs84", (6e6, 412000, 0)),
        ("sk42-gk", "wgs84", (6e6, 61412000, 0)),
        ("sk42-gk", "wgs84", (12e6, 7412000, 0)),
        ("sk42-gk", "wgs84", (46e6, 7412000, 0)),
        ("wgs84", "sk42-gk:7", (55, -140, 0)),
        ("wgs84", "sk42", (95, 37, 0)),
        ("wgs84", "sk42", (np.nan, 37, 0)),
    ],
)
def test_a_point_with_no_place_is_refused_by_its_row(source, target, point):
    points = np.repeat(conversion("wgs84", source).apply([[55.0, 38, 0]]), 9000, axis=0)
    points[8500] = point
    with pytest.raises(OutsideError) as refusal:
        conversion(source, target).apply(points)
    assert refusal.value.rows.tolist() == [8500]


def test_no_points_give_no_points():
    points, covariance = conversion("wgs84", "sk95-gk").propagate(
        np.empty((0, 3)), np.empty((0, 3, 3))
    )
    assert points.shape == (0, 3) and covariance.shape == (0, 3, 3)


def test_a_bare_grid_has_no_way_to_the_earth():
    with pytest.raises(GeodesyError, match="no tie"):
        Conversion.between(resolve_system("plane"), resolve_system("wgs84"))
