"""The worked examples on datums and city grids."""

from dataclasses import replace

import numpy as np
import pytest
from pyproj import CRS, Geod
from pyproj.crs import CoordinateOperation

from geocore.frames.city import CityGrid
from geocore.frames.conversion import Conversion
from geocore.frames.datums import DATUMS, Datum, Shift, route, summed_parameters
from geocore.frames.ellipsoid import horizon
from geocore.frames.helmert import ARCSECOND, Helmert
from geocore.frames.projection import gauss_kruger
from geocore.frames.system import System
from schemas.systems import conversion, resolve_system
from schemas.systems.registry import helmert_of
from tests.worked_examples import check, degrees, ellipsoid, load

REGISTRY = load("epsg_operations")
OPERATIONS = {operation["code"]: operation for operation in REGISTRY["operation"]}
MOSCOW = load("epsg_moscow_defaults")
TABLE_2 = load("ogorodova2017_table2_parameters")
CITY = load("glushkov2002_city_system")
# The operations that a parameter set is made of, or sums to.
SHIPPED = {
    "gost-32453-2017": [5043, 5044, 7703, 7704, 7705, 7960, 7790, 9991],
    "gost-r-51794-2008": [5043, 5044, 7702, 15844],
    "gost-r-51794-2001": [1244, 1257, 1267, 1281, 15844],
}


def datum(code):
    return resolve_system(f"EPSG:{code}").datum


def registered(code):
    operation = OPERATIONS[abs(code)]
    rotation = operation.get("rotation_arcsec", (0, 0, 0))
    helmert = Helmert(
        tuple(operation["translation_m"]), tuple(rotation), operation.get("scale_ppm", 0)
    )
    ends = (datum(operation[end]).name for end in ("source_crs", "target_crs"))
    return Shift(*ends, helmert, inverse=code < 0)


@pytest.mark.parametrize("name", REGISTRY["crs"])
def test_registry_codes_are_the_built_in_systems(name):
    built_in = resolve_system(name).datum
    for kind, codes in REGISTRY["crs"][name].items():
        if kind.startswith("gauss"):
            for zone, code in zip((4, 32), codes, strict=True):
                point = np.array([[60.0, 6 * zone - 4.0]])
                system = resolve_system(f"EPSG:{code}")
                expected = gauss_kruger(built_in.ellipsoid, zone).forward(point)
                np.testing.assert_allclose(
                    system.projection.forward(point), expected, atol=1e-6, rtol=0
                )
                assert system.datum == built_in
        else:
            system = resolve_system(f"EPSG:{codes}")
            assert system.kind == ("geocentric" if kind == "geocentric" else "geodetic")
            assert system.datum == built_in
            assert CRS(codes).ellipsoid.semi_minor_metre == pytest.approx(
                built_in.ellipsoid.b, abs=1e-3
            )


@pytest.mark.parametrize(("parameters", "code"), [(p, c) for p in SHIPPED for c in SHIPPED[p]])
def test_parameter_sets_equal_the_registered_operations(parameters, code):
    operation, shift = OPERATIONS[code], registered(code)
    shifts = route(DATUMS[shift.source], DATUMS[shift.target], parameters)
    np.testing.assert_allclose(summed_parameters(shifts), summed_parameters([shift]), atol=1e-9)
    if len(shifts) == 1:
        helmert = shifts[0].helmert
        assert shifts[0].accuracy == operation["accuracy_m"]
        assert list(helmert.translation_rate) == operation.get(
            "translation_rate_m_per_year", [0] * 3
        )
        assert helmert.scale_rate == operation.get("scale_rate_ppm_per_year", 0)


@pytest.mark.parametrize("code", [code for code in OPERATIONS if OPERATIONS[code]["method"] > 9000])
def test_operations_are_read_from_the_registry_with_their_signs(code):
    read = Shift("", "", helmert_of(CoordinateOperation.from_epsg(code)))
    np.testing.assert_allclose(
        summed_parameters([read]), summed_parameters([registered(code)]), atol=1e-9
    )


def in_moscow(case):
    shifts = tuple(registered(code) for code in case["operations"])
    there = Conversion(
        resolve_system("EPSG:4326"), resolve_system(f"EPSG:{case['target_crs']}"), shifts
    )
    return there.apply([[MOSCOW["input"][key] for key in ("lat_deg", "lon_deg", "h_m")]])[0]


@pytest.mark.parametrize("case", MOSCOW["case"], ids=lambda case: str(case["operations"]))
def test_each_registered_operation_near_moscow(case):
    latitude, longitude, height = in_moscow(case)
    got = {"lat_lon_deg": [latitude, longitude], "h_3d_m": height}
    expected = dict(case["expected"])
    if case["default"]:
        # What PROJ gives in two dimensions, and a 3D route must not.
        assert abs(height - expected.pop("h_2d_m")["value"]) > 0.5
    else:
        usual = in_moscow(next(c for c in MOSCOW["case"] if c["target_crs"] == case["target_crs"]))
        apart = Geod(ellps="krass").inv(longitude, latitude, usual[1], usual[0])[2]
        got |= {"horizontal_from_default_m": apart, "height_from_default_m": height - usual[2]}
    check(expected, **got)


@pytest.mark.parametrize(("index", "target"), [(0, "sk95"), (2, "sk42")])
def test_the_default_route_is_the_registrys_near_moscow(index, target):
    got = conversion("wgs84", target).apply([[55.75, 37.62, 150.0]])[0]
    expected = {k: v for k, v in MOSCOW["case"][index]["expected"].items() if k != "h_2d_m"}
    check(expected, lat_lon_deg=got[:2], h_3d_m=got[2])


@pytest.mark.parametrize("case", TABLE_2["case"], ids=lambda case: case["system"])
def test_ogorodovas_orientation_elements(case):
    xyz = TABLE_2["input"]["xyz_m"]
    rotation = np.multiply(case["rotation_microrad"], 1e-6 / ARCSECOND)
    helmert = Helmert(
        tuple(np.negative(case["origin_offset_m"])), tuple(rotation), case["scale_ppm"]
    )
    got = {"pz90_xyz_m": helmert.apply(xyz)}
    parameters = "gost-r-51794-2008" if case["system"] == "PZ-90.02" else "gost-r-51794-2001"
    ends = (resolve_system(name) for name in (case["system"] + "-xyz", "pz90-xyz"))
    shipped = Conversion.between(*ends, parameters).apply([xyz])[0]
    if case["counterpart"] == "none":
        got = {"pz90_xyz_m": shipped}
    else:
        apart = np.linalg.norm(shipped - got["pz90_xyz_m"])
        got |= {"counterpart_xyz_m": shipped, "distance_between_m": apart}
    check(case["expected"], **got)


def test_sk32_to_pz90():
    example = load("ogorodova2017_sk32_to_pz90")
    given = example["input"]
    start = np.array([[degrees(given["lat_dms"]), degrees(given["lon_dms"]), given["h_m"]]])
    xyz, shifted = (conversion("sk32", name).apply(start)[0] for name in ("sk32-xyz", "pz90-xyz"))
    # The book's PZ-90 ellipsoid has the older flattening.
    old, new = DATUMS["sk32"].ellipsoid, ellipsoid(given["target_ellipsoid"])
    there = conversion("sk32", System("", Datum("pz90", new), "geodetic"))
    latitude, longitude, height = there.apply(start)[0]
    # The book's two differential checks, on the shift that was found.
    north, east, up = horizon(*start[0, :2]) @ (shifted - xyz)
    sine, cosine = np.sin(np.radians(start[0, 0])), np.cos(np.radians(start[0, 0]))
    meridian, normal = old.meridian_radius(start[0, 0]), old.prime_vertical_radius(start[0, 0])
    da, df = new.a - old.a, 1 / new.inverse_flattening - 1 / old.inverse_flattening
    k = (da * old.e2 + (new.e2 - old.e2) * old.a) / 2
    ratio = old.b / old.a
    full = da * normal * old.e2 / old.a + df * (meridian / ratio + normal * ratio)
    dlon = east / ((normal + 120) * cosine) / ARCSECOND
    check(
        example["expected"],
        source_xyz_m=xyz,
        target_xyz_m=shifted,
        lat_dms=latitude,
        lon_dms=longitude,
        h_m=height,
        abridged={
            "dlat_arcsec": (north + 2 * k * sine * cosine) / (meridian + 120) / ARCSECOND,
            "dlon_arcsec": dlon,
            "dh_m": up - da + k * sine**2,
        },
        full_first_order={
            "dlat_arcsec": (north + full * sine * cosine) / (meridian + 120) / ARCSECOND,
            "dlon_arcsec": dlon,
            "dh_m": up - da * old.a / normal + df * ratio * normal * sine**2,
        },
    )


@pytest.mark.parametrize("case", CITY["case"], ids=lambda case: str(case["origin_true_easting_m"]))
def test_city_grid(case):
    terms = {term: case.get(term, case.get(f"{term}_per_m")) for term in "abcdf"}
    grid = CityGrid(rotation=case["gamma_deg"], **terms)
    mended = replace(grid, e=-case["a"] * np.sin(np.radians(case["gamma_deg"])))
    angles = np.linspace(0, 2 * np.pi, 721)
    circle = CITY["input"]["radius_m"] * np.column_stack([np.cos(angles), np.sin(angles)])
    city = grid.forward(np.array([CITY["input"]["offset_m"]]))

    def worst(back):
        return np.hypot(*(back - circle).T).max()

    check(
        case["expected"],
        city_xy_m=city[0],
        returned_offset_m=grid.approximate_inverse(city)[0],
        max_round_trip_m=worst(grid.approximate_inverse(grid.forward(circle))),
        max_round_trip_with_e_m=worst(mended.approximate_inverse(mended.forward(circle))),
    )
    assert worst(grid.inverse(grid.forward(circle))) < 1e-7
