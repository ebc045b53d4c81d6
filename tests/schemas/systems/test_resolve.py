"""Systems as users name and hold them."""

import json

import numpy as np
import pytest
from pydantic import ValidationError
from pyproj import CRS, Geod, Transformer

from flows.reproject.notices import route_notices
from schemas.errors import SurveyError
from schemas.settings import Settings
from schemas.systems import conversion, frame_datum, resolve_system
from schemas.systems.crs import to_crs

MOSCOW = np.array([[55.75, 37.6, 150.0]])
GOST = "+ellps=krass +towgs84=23.57,-140.95,-79.8,0,0.35,0.79,-0.22"
PROJ = f"+proj=tmerc +lon_0=38.5 +x_0=2250000 +y_0=-5700000 {GOST}"
MAPINFO = (
    "8, 9999, 3, 23.57, -140.95, -79.8, 0, -0.35, -0.79, -0.22, 0, 7, 38.5, 0, 1, 2250000, -5700000"
)
MIF = MAPINFO.replace(" 7,", ' "m",')
KEY = {"central_meridian": "38 30 00", "false_northing": -5700000, "false_easting": 2250000}


def with_system(**table):
    return Settings.model_validate({"systems": {"own": table}})


def to_own(points=MOSCOW, source="wgs84", **table):
    return conversion(source, "own", with_system(**table)).apply(points)


def by_proj(definition, points=MOSCOW):
    transformer = Transformer.from_crs(4979, CRS(definition).to_3d(), always_xy=True)
    return np.column_stack(transformer.transform(*points[:, [1, 0, 2]].T))[:, 1::-1]


def codes(source, target, settings=None):
    return [finding.code for finding in route_notices(conversion(source, target, settings))]


@pytest.mark.parametrize(
    "table",
    [
        KEY,
        KEY | {"zone_width": 3},
        KEY | {"zone_width": 3, "central_meridian": "35°30′", "false_easting": "250 000"},
        {"definition": PROJ},
        {"definition": CRS(PROJ).to_wkt()},
        {"definition": CRS(PROJ).to_wkt("WKT1_GDAL")},
        {"definition": PROJ.replace(GOST, "+ellps=krass"), "datum": "СК-42"},
        {"definition": f'"Местная, зона 2", {MAPINFO}'},
        {"definition": f"2{MAPINFO.zfill(len(MAPINFO) + 2)}, 0, 0, 9e6, 9e6"},
        {"definition": f"CoordSys Earth Projection {MIF} Bounds (0, 0) (9, 9)"},
        KEY | {"shift": {"to": "wgs84", "translation": [23.57, -140.95, -79.8], "scale": -0.22,
                         "rotation": [0, 0.35, 0.79], "convention": "position-vector"}},
    ],
)  # fmt: skip
def test_every_way_to_write_one_system_gives_projs_answer(table):
    assert np.abs(to_own(**table)[:, :2] - by_proj(PROJ)).max() < 0.0002
    assert codes("wgs84", "own", with_system(**table)) == []
    settings = with_system(**table)
    assert Settings.model_validate_json(settings.model_dump_json()) == settings


def test_a_prj_file_saved_by_arcgis_is_on_the_built_in_datum(tmp_path):
    (tmp_path / "zone.prj").write_text(CRS(28407).to_wkt("WKT1_ESRI"), encoding="utf-16")
    got = conversion("wgs84", "own", with_system(file="zone.prj"), tmp_path).apply(MOSCOW)
    assert np.abs(got - conversion("wgs84", "sk42-gk").apply(MOSCOW)).max() < 1e-6


def test_every_entry_of_a_users_list_of_keys_loads_and_the_faulty_draw_warnings(samples):
    entries = json.loads((samples / "systems/msk-proj-strings.json").read_text(encoding="utf-8"))
    warned = {}
    for number, (name, text) in enumerate(entries.items()):
        there = conversion("wgs84", "own", with_system(definition=text))
        if findings := route_notices(there):
            warned[name] = [finding.code for finding in findings]
        elif number % 30 == 0 or GOST not in text:
            point = np.array([[55.0, there.target.projection.central_meridian + 0.5, 100]])
            # PROJ undoes rotations by transposing them, which Moscow's large ones feel.
            limit = 0.003 if "bessel" in text else 0.0002
            assert np.abs(there.apply(point)[:, :2] - by_proj(text, point)).max() < limit, name
    assert len(entries) == 275
    assert warned == {
        "СК-42": ["towgs84_signs"],
        "СК-1963 G Зона-4": ["no_datum_shift"],
        "СК-1963 G Зона-5": ["no_datum_shift"],
    }
    got = to_own(definition=entries["МСК-50 зона 2"])
    np.testing.assert_allclose(got[0, :2], [468283.090, 2194648.666], atol=0.001, rtol=0)


@pytest.mark.parametrize(
    ("definition", "code"),
    [
        (PROJ.replace("0.35,0.79", "-0.35,-0.79"), "towgs84_signs"),
        (
            PROJ.replace(GOST, "+ellps=krass +towgs84=24.47,-130.89,-81.56,0,0,-0.13,-0.22"),
            "towgs84_signs",
        ),
        (MAPINFO.replace("-0.35, -0.79", "0.35, 0.79"), "mapinfo_signs"),
        (PROJ.replace(GOST, "+ellps=krass"), "no_datum_shift"),
        ("EPSG:31468", "registry_shift"),
        ("EPSG:7855", "frame_taken_as_wgs84"),
    ],
)
def test_a_doubtful_definition_draws_its_warning(definition, code):
    assert codes("wgs84", definition) == [code]


def test_mapinfos_numbered_datums():
    old, gost, of_2001 = (to_own(definition=f"8, {n}, 7, 39, 0, 1, 7500000, 0") for n in (
        1001, MAPINFO[3:].partition(", 7,")[0], 1013))  # fmt: skip
    assert np.hypot(*(old - gost)[0, :2]) == pytest.approx(7.2, abs=0.1)
    settings = Settings(transformation={"parameters": "gost-r-51794-2001"})
    assert np.abs(of_2001 - conversion("wgs84", "sk42-gk", settings).apply(MOSCOW)).max() < 0.0002


@pytest.mark.parametrize("code", [32637, 32737, 3857, 3035, 3395, 3413, 2154, 28407, 2503])
def test_registry_projections_are_projs(code):
    crs = CRS(code)
    west, south, east, north = crs.area_of_use.bounds
    point = np.array([[0.3 * south + 0.7 * north, 0.4 * west + 0.6 * east]])
    project = Transformer.from_crs(crs.geodetic_crs, crs, always_xy=True)
    system = resolve_system(f"EPSG:{code}")
    got = system.projection.forward(point)
    assert np.abs(got[0, ::-1] - project.transform(*point[0, ::-1])).max() < 1e-6
    assert np.abs(system.projection.inverse(got) - point).max() < 1e-8


def test_a_foreign_datum_goes_by_one_named_operation():
    there = conversion("wgs84", "EPSG:27700")
    (shift,) = there.shifts
    point = np.array([[52.5, -1.5, 50.0]])
    on_datum = Transformer.from_pipeline(shift.authority).transform(52.5, -1.5, direction="INVERSE")
    east, north = Transformer.from_crs(4277, 27700).transform(*on_datum)
    assert np.abs(there.apply(point)[0, :2] - (north, east)).max() < 0.005
    assert shift.accuracy == 2


def test_zoned_keys_put_each_point_in_its_own_zone_unless_one_is_forced():
    settings = with_system(central_meridian=178.5, zone_width=3, zones=3, false_easting=400000)
    points = [[66.0, longitude, 0] for longitude in (175, 179.9, -179.9, -175.5, -170)]
    own = conversion("sk42", "own", settings).apply(points)
    assert (own[:, 1] // 1e6).tolist() == [1, 1, 2, 3, 3]
    assert own[3, 1] == pytest.approx(3_400_000)
    assert np.abs(conversion("own", "sk42", settings).apply(own) - points).max() < 1e-9
    assert (conversion("sk42", "own:2", settings).apply(points)[:, 1] // 1e6 == 2).all()


def test_rotation_is_the_bearing_of_the_local_north_about_the_origin():
    origin = [480000.0, 2200000.0]
    settings = Settings(systems={"a": KEY, "b": KEY | {"rotation": "30 00 00", "origin": origin}})
    ahead = [origin[0] + 1000 * np.cos(np.pi / 6), origin[1] + 500, 0]
    got = conversion("a", "b", settings).apply([[*origin, 0], ahead])
    np.testing.assert_allclose(got[:, :2], [origin, [481000, 2200000]], atol=1e-6, rtol=0)


def test_a_raised_projection_surface_gives_lengths_at_that_height():
    ends = np.array([[43.0, 42.5, 2000], [43.009, 42.5, 2000]])
    table = {"central_meridian": 42.5, "latitude_of_origin": 43, "surface_height": 2000}
    plane = to_own(ends, "sk42", **table)
    chord = np.linalg.norm(np.diff(conversion("sk42", "sk42-xyz").apply(ends), axis=0))
    assert plane[0, :2] == pytest.approx([0, 0], abs=1e-6)
    assert plane[1, 0] == pytest.approx(chord, abs=0.001)
    assert chord - Geod(ellps="krass").inv(42.5, 43, 42.5, 43.009)[2] > 0.3


@pytest.mark.parametrize(
    ("spelt", "datum"),
    [("WGS 84", "wgs84"), ("WGS84(G1762)", "wgs84"), ("ITRF14", "itrf2014"),
     ("ПЗ-90.11", "pz90.11"), ("Pulkovo 1942", "sk42"), ("EPSG:7912", "itrf2014")],
)  # fmt: skip
def test_frames_as_files_spell_them(spelt, datum):
    assert frame_datum(spelt).name == datum


@pytest.mark.parametrize(
    ("frame", "code"),
    [("GDA94", "frame_taken_as_wgs84"), ("NAD83(2011)", "frame_taken_as_wgs84"),
     ("ITRF2005", "frame_taken_as_wgs84"), ("IGb08", "igs_frame"), ("AGD66", "registry_shift")],
)  # fmt: skip
def test_another_frame_is_never_taken_for_wgs84_in_silence(frame, code):
    assert code in codes(f"{frame}-xyz", "wgs84", Settings(frame=frame))


def test_a_frame_needs_no_shift_to_its_own_grid_and_takes_the_users_to_others():
    assert conversion("GDA2020-xyz", "EPSG:7855", Settings(frame="GDA2020")).shifts == ()
    shift = {"from": "GDA94", "to": "wgs84", "translation": [1, 2, 3], "accuracy": 0.1}
    settings = Settings(frame="GDA94", transformation={"shifts": [shift]})
    there = conversion("GDA94-xyz", "wgs84-xyz", settings)
    assert there.apply([[0, 0, 0]]).tolist() == [[1, 2, 3]]
    assert there.accuracy == 0.1 and route_notices(there) == []


@pytest.mark.parametrize("name", ["sk95-gk:7", "sk42-gk:1", "pz90-gk:7", "own", "EPSG:32637"])
def test_a_system_is_handed_on_as_a_crs(name):
    settings = with_system(**KEY)
    point = MOSCOW * (1, 0.1, 1) if name.endswith(":1") else MOSCOW
    crs, system = to_crs(resolve_system(name, settings)), resolve_system(name, settings)
    on_datum = conversion("wgs84", system, settings).apply(point)
    back = conversion("wgs84", crs.to_wkt()).apply(point)
    assert np.abs(back - on_datum).max() < 0.0002
    assert to_crs(resolve_system("sk95-gk")) is None


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("sk59-gk", 'Did you mean "sk95-gk"'),
        ("sk95-gk:61", "no zone 61"),
        ("wgs84:7", "no zones"),
        ("EPSG:999999", "cannot read"),
        ("EPSG:5705", "neither"),
        ("EPSG:2263", "only metres"),
        ("EPSG:27572", "Paris"),
        ("EPSG:2053", "axes"),
        (PROJ.replace("38.5", "38,5"), "decimal comma"),
        (PROJ.replace("+x_0", "+х_0"), "no term"),
        (PROJ.replace("+x_0", "+x0"), "no term"),
        (PROJ.replace("2250000", "2 250 000"), "no term"),
        (PROJ.replace(GOST, ""), "no ellipsoid"),
        (PROJ + " +nadgrids=own.gsb", "another file"),
        ("8, 1001, 7, 39, 0, 1, 500000", "six numbers"),
        ("8, 77, 7, 39, 0, 1, 500000, 0", "datum 77"),
        ("nowhere.toml", "missing"),
        ("", "unknown"),
    ],
)
def test_a_bad_name_is_refused_with_its_cause(name, words):
    with pytest.raises(SurveyError, match=words):
        resolve_system(name)


def test_settings_that_cannot_be_resolved_are_refused():
    with pytest.raises(SurveyError, match="a -> b -> a"):
        resolve_system("a", Settings(systems={"a": {"base": "b"}, "b": {"base": "a"}}))
    with pytest.raises(SurveyError, match="built-in"):
        resolve_system("sk42", Settings(systems={"sk42": KEY}))
    with pytest.raises(SurveyError, match="yet to be recovered"):
        resolve_system("own", with_system(key="recover"))
    with pytest.raises(SurveyError, match="ellipsoid"):
        resolve_system("own", with_system(definition=PROJ, datum="wgs84"))
    with pytest.raises(SurveyError, match='Did you mean "sk42"'):
        frame_datum("sk24")


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"false_easting": 5}, "needs one of"),
        (KEY | {"definition": PROJ}, "together"),
        ({"definition": PROJ, "false_easting": 5}, "cannot go with"),
        (KEY | {"surface_height": 500}, "needs origin"),
        (
            KEY | {"shift": {"to": "wgs84", "translation": [0, 0, 0], "rotation": [0, 0, 1]}},
            "convention",
        ),
        (KEY | {"shift": {"to": "wgs84", "translation": [0, 0, 0], "scale": 0.9999998}}, "ppm"),
    ],
)
def test_an_ambiguous_table_is_refused(table, words):
    with pytest.raises(ValidationError, match=words):
        with_system(**table)
