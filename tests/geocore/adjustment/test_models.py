import numpy as np
import pytest
from geographiclib.geodesic import Geodesic

from geocore.adjustment.coverage import cover
from geocore.adjustment.datum import Holds
from geocore.adjustment.iteration import Datum, iterate
from geocore.adjustment.models.observations import (
    KINDS,
    Terrestrial,
    Ties,
    Vectors,
    similarity_design,
)
from geocore.adjustment.models.sites import Earth
from geocore.adjustment.models.terrestrial import MODELS
from geocore.adjustment.network import Network
from geocore.frames.ellipsoid import WGS84
from geocore.quality.variance_components import estimate_factors
from schemas import observations
from tests.worked_examples import check, load

ARCSEC = np.radians(1 / 3600)


def sights(kinds, ends, values=0.0, sigma=1.0, heights=(0.0, 0.0), orientation=-1):
    def column(value):
        return np.broadcast_to(value, len(ends)).copy()

    return Terrestrial(
        ends=np.array(ends),
        values=column(values)[:, None],
        covariance=column(sigma)[:, None, None] ** 2,
        used=column(True),
        kind=column([KINDS.index(kind) for kind in kinds]),
        orientation=column(orientation),
        instrument_height=column(heights[0]),
        target_height=column(heights[1]),
    )


def computed(kind, earth, xyz):
    return -sights([kind], [[0, 1, 0]]).linearise(earth, xyz, slice(None)).misclosure.item()


def assert_derivatives(source, earth, unknowns, steps, tolerance):
    nodes, design, misclosure = source.linearise(earth, unknowns, slice(None))
    analytic = np.zeros((misclosure.shape[1], *unknowns.shape))
    np.add.at(analytic, (slice(None), nodes[0]), design[0])
    numerical = np.zeros_like(analytic)
    for node, axis in np.ndindex(unknowns.shape):
        step = np.zeros_like(unknowns)
        step[node, axis] = steps[node]
        behind, ahead = (
            source.linearise(earth, unknowns + s, slice(None))[2] for s in (-step, step)
        )
        numerical[:, node, axis] = (behind - ahead)[0] / (2 * steps[node])
    for node in range(len(unknowns)):
        size = np.abs(numerical[:, node]).max()
        np.testing.assert_allclose(
            analytic[:, node], numerical[:, node], 0, tolerance * size + 1e-15
        )


def test_every_kind_of_the_table_has_a_model_in_its_unit():
    assert {kind: "deg" if m.angular else "m" for kind, m in MODELS.items()} == observations.KINDS


@pytest.mark.parametrize(
    ("kind", "flat"),
    [
        (k, flat)
        for k, m in MODELS.items()
        for flat in (False, True)
        if m.needs != ("round" if flat else "flat")
    ],
)
def test_derivatives_equal_the_numerical_ones(kind, flat):
    rng = np.random.default_rng(KINDS.index(kind))
    for latitude, longitude in [(56, 38), (-38, 145), (1, -179.9)]:
        spread = rng.normal(size=(3, 3))
        xyz = WGS84.to_geocentric(spread * [0.1, 0.1, 700] + [latitude, longitude, 1500])
        earth = Earth(WGS84, rng.normal(30, 1, 3), rng.normal(0, 5 * ARCSEC, (3, 2)), 0.13)
        if flat:
            xyz, earth = spread * [1e4, 1e4, 700], Earth(refraction=0.13)
        ends = [end if end < MODELS[kind].stations else 0 for end in range(3)]
        source = sights([kind], [ends], 0.3, 1.0, (20.0, 35.0), 3 if kind == "direction" else -1)
        # The astronomic longitude's own change with latitude, a hundred-thousandth, is left out.
        tolerance = 1e-4 if kind == "astronomic_longitude" else 1e-6
        assert_derivatives(
            source, earth, np.vstack([xyz, [0.2, 0, 0]]), [0.5] * 3 + [1e-3], tolerance
        )


@pytest.mark.parametrize("ends", [[1, 0], [1]])
@pytest.mark.parametrize("frame", [None, -1, 2])
def test_derivatives_of_vectors_equal_the_numerical_ones(ends, frame):
    rng = np.random.default_rng(1)
    unknowns = rng.normal(size=(5, 3)) * [[1e4], [1e4], [20], [20], [3]]
    common = {"values": np.ones((1, 3)), "covariance": np.eye(3)[None], "used": np.ones(1, bool)}
    frames = None if frame is None else np.array([frame])
    source = Vectors(ends=np.array([ends]), frame=frames, centre=np.full(3, 500.0), **common)
    assert_derivatives(source, Earth(), unknowns, [1.0] * 5, 1e-9)


def test_derivatives_of_weighted_control_equal_the_numerical_ones():
    common = {"values": np.ones((1, 1)), "covariance": np.ones((1, 1, 1)), "used": np.ones(1, bool)}
    source = Ties(ends=np.array([[1]]), axis=np.array([[0.6, 0.0, -0.8]]), **common)
    assert_derivatives(source, Earth(), np.arange(6.0).reshape(2, 3), [1.0] * 2, 1e-12)


def test_distances_and_azimuths_agree_with_geographiclib_and_laplace():
    geodetic = np.array([[55.0, 37.0, 900.0], [55.2, 37.3, 900.0]])
    xyz, feet = WGS84.to_geocentric(geodetic), WGS84.to_geocentric(geodetic * [1, 1, 0])
    earth = Earth(WGS84, np.full(2, 40.0), np.array([[3.0, 6.0], [0, 0]]) * ARCSEC)
    line = Geodesic.WGS84.Inverse(*geodetic[0, :2], *geodetic[1, :2])
    assert computed("ellipsoid_distance", earth, xyz) == pytest.approx(line["s12"], abs=1e-6)
    assert computed("chord_distance", earth, xyz) == pytest.approx(
        np.linalg.norm(feet[1] - feet[0])
    )
    on_geoid = WGS84.to_geocentric(geodetic * [1, 1, 0] + [0, 0, 40])
    longer = np.linalg.norm(on_geoid[1] - on_geoid[0]) - np.linalg.norm(feet[1] - feet[0])
    assert computed("sea_level_distance", earth, xyz) == pytest.approx(
        line["s12"] + longer, abs=1e-3
    )
    azimuth = computed("azimuth", earth, xyz)
    assert azimuth == pytest.approx(np.radians(line["azi1"]), abs=0.05 * ARCSEC)
    laplace = (computed("astronomic_azimuth", earth, xyz) - azimuth) / ARCSEC
    assert laplace == pytest.approx(6 * np.tan(np.radians(55)), abs=0.01)
    assert computed("normal_height", earth, xyz) == pytest.approx(860)
    assert computed("astronomic_latitude", earth, xyz) == pytest.approx(
        np.radians(55) + 3 * ARCSEC, abs=1e-12
    )
    assert computed("zenith", earth, xyz) + computed("vertical_angle", earth, xyz) == pytest.approx(
        np.pi / 2
    )


def test_scale_and_rotation_columns_of_a_baseline():
    example = load("glushkov2002_baseline_design_matrix")
    given = example["input"]
    [matrix] = similarity_design(np.array([given["baseline_m"]]))
    amounts = [given["scale_ppm"] * 1e-6, *np.multiply(given["rotation_arcsec"], ARCSEC)]
    check(example["expected"], matrix_m=matrix, baseline_change_m=matrix @ amounts)


def test_maximum_likelihood_weights_of_the_books_network():
    example = load("glushkov2002_variance_components")
    given = example["input"]
    start = np.zeros((6, 3))
    start[np.subtract(given["free_point_ids"], 1), :2] = given["approx_xy_m"]
    start[[0, 3], :2] = [point["xy_m"] for point in given["fixed_points"]]
    datum = Datum(Holds.of(np.array([0, 3]), start[[0, 3]], np.ones((2, 3), bool)))
    seen, taped = given["directions"], given["distances"]
    rows = seen + taped
    kinds = ["direction"] * 24 + ["horizontal_distance"] * 7
    ends = [[row["at"] - 1, row["to"] - 1, row["at"] - 1] for row in rows]
    values = [np.radians(row["deg"]) for row in seen] + [row["m"] for row in taped]
    unit, sets = np.repeat([ARCSEC, 0.01], [24, 7]), [5 + row["at"] for row in seen] + [-1] * 7

    def adjusted(sigmas):
        source = sights(kinds, ends, values, unit * np.repeat(sigmas, [24, 7]), orientation=sets)
        network = Network(Earth(), 6, 12, {}).including(sights=source)
        result = iterate(network, cover(network), start, datum)
        squares = (result.solution.residuals[0][:, 0] / unit) ** 2
        return result, squares[:24].sum(), squares[24:].sum()

    _, of_directions, of_distances = adjusted([1.0, 1e6])
    check(
        example["expected"]["directions_only"],
        vv_dir_arcsec2=of_directions,
        vv_dist_cm2=of_distances,
        sigma_dir_arcsec=(of_directions / 10) ** 0.5,
    )

    first = adjusted([1.0, 1.0])[0].solution
    variances = estimate_factors(first, [np.repeat([0, 1], [24, 7])], "maximum-likelihood").values
    result, of_directions, of_distances = adjusted(variances**0.5)
    sigmas = np.sqrt(variances * result.solution.variance_factor)
    free = np.subtract(given["free_point_ids"], 1)
    check(
        example["expected"]["maximum_likelihood"],
        vv_dir_arcsec2=of_directions,
        vv_dist_cm2=of_distances,
        variance_dir_arcsec2=variances[0],
        variance_dist_cm2=variances[1],
        distance_weight=variances[0] / variances[1],
        sigma_dir_arcsec=sigmas[0],
        sigma_dist_cm=sigmas[1],
        point_trace_cm2=1e4 * np.einsum("nii->n", result.solution.covariance(free)),
        xy_m=result.xyz[free, :2],
    )
