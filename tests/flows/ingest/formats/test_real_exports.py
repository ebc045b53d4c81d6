"""Other people's files, against the values that their own programs gave."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

from flows.adjust import adjust
from flows.ingest import ingest, read_file
from tests.flows.ingest.formats.triangle import covariances, vectors


@pytest.fixture
def exports(samples):
    return samples / "formats"


def adjusted(folder, tmp_path, *names):
    for name in names:
        shutil.copy(folder / name, tmp_path)
    return adjust(ingest(tmp_path))


def test_trimble_business_center(exports):
    table = read_file(exports / "trimble-tdef/tdef_example.asc").tables["baselines"]
    assert len(table) == 31
    assert (table.from_station[0], table.to_station[0]) == ("324900360", "MIMI")
    assert list(vectors(table)[0]) == [-33180.9965, -47900.0482, 2293.9375]
    assert table.cxx[0] == 2.8657057555e-4


@pytest.mark.parametrize("companions", [("serfil", "bfile"), ("bfile",)])
def test_the_gfile_adjusts_with_its_sessions_correlated(exports, tmp_path, companions):
    survey = adjusted(exports / "ngs-gfile", tmp_path, "gfile", *companions)
    table = survey["baselines"]
    assert (len(table), table.cluster.nunique(), sum(table.status == "rejected")) == (51, 6, 1)
    assert table.from_station[0] == ("ABYS" if "serfil" in companions else "0006")
    assert survey.summary["degrees_of_freedom"] == 111
    assert survey.summary["chi_squared"] == pytest.approx(43325.6, abs=0.1)


def test_starnet_adjusts_with_its_factors(exports, tmp_path):
    survey = adjusted(exports / "starnet", tmp_path, "industry_case_gnss_input.txt")
    assert (survey.summary["baselines"], survey.summary["degrees_of_freedom"]) == (15, 27)
    assert survey.summary["chi_squared"] == pytest.approx(40.85, abs=0.01)
    # STAR*NET's own listing of the vector with FACTOR 2.6 VERT 2.
    covariance = covariances(survey["baselines"])[8]
    sigmas = np.sqrt(np.diag(covariance))
    assert_allclose(sigmas, [0.0029, 0.0061, 0.0061], atol=5e-5)
    correlations = (covariance / np.outer(sigmas, sigmas))[[0, 0, 1], [1, 2, 2]]
    assert_allclose(correlations, [-0.8252, 0.7735, -0.9071], atol=1e-4)


def test_ghilanis_network_adjusts_as_in_gama(exports):
    survey = adjust(ingest(exports / "gama-g3"))
    assert survey.summary["degrees_of_freedom"] == 27
    assert survey.summary["chi_squared"] == pytest.approx(13.5145, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "count", "variance"),
    [("STR1AUSPOS.SNX", 15, 0.18313251758458e-05), ("TEST_ITRF05.SNX", 3, 0.706765843212940e-07)],
)
def test_sinex(exports, name, count, variance):
    tables = read_file(exports / "sinex" / name).tables
    table = tables["observed_positions"]
    assert (len(table), table.station[0], table.cxx[0]) == (count, "ALIC", variance)
    assert len(tables["cross_covariances"]) == count * (count - 1) // 2


@pytest.mark.parametrize(
    "form", ["static_xyz", "static_llh", "static_enu", "allepochs_xyz", "allepochs_dms_comma"]
)
def test_rtklib_gives_one_baseline_from_every_form(exports, form):
    table = read_file(exports / f"rtklib-pos/0759_3040_{form}.pos").tables["baselines"]
    assert (len(table), table.from_station[0], table.to_station[0]) == (1, "3040", "0759")
    assert_allclose(vectors(table)[0], [2022.7699, -468.6280, 2610.2896], rtol=0, atol=3e-4)
    assert np.linalg.eigvalsh(covariances(table)[0])[0] > 0
    if form.startswith("static"):
        roots = np.array([[1.3, -1.3, -1.4], [-1.3, 1.7, 1.5], [-1.4, 1.5, 1.9]]) * 1e-3
        assert_allclose(covariances(table)[0], roots * np.abs(roots), atol=3e-7)


@pytest.mark.parametrize(
    ("folder", "dna", "dynaml"),
    [
        ("gnss-baselines", "g.msr", "gmsr.xml"),
        ("gnss-clusters", "gnss-network.msr", "gnss-networkmsr.xml"),
    ],
)
def test_dna_and_dynaml_of_one_network_agree(samples, folder, dna, dynaml):
    first, second = (
        read_file(samples / "adjustments" / folder / "input" / name).tables
        for name in (dna, dynaml)
    )
    for name, table in first.items():
        assert_allclose(
            table.select_dtypes("float"), second[name].select_dtypes("float"), rtol=1e-9
        )
    assert len(first["baselines"]) >= 129
