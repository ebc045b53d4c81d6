import json

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from flows.adjust import adjust
from flows.gates import gates
from flows.ingest import ingest
from flows.publish.report import render_report
from flows.reproject import reproject
from flows.trial import trial
from schemas.errors import SurveyError
from schemas.tables.columns import COVARIANCE, XYZ

ORIGIN = '[adjustment]\norigin = "0159"\n'


@pytest.fixture
def vectors(boundary, cli):
    """The example as baselines alone."""
    (boundary / "listing.csv").write_text(cli("read", boundary / "0152-0159.lst").out)
    for name in ("0152-0159.lst", "control.csv", "survey.toml", "koor"):
        (boundary / name).unlink()
    return boundary


def test_baselines_alone_give_statistics_and_no_coordinates(vectors, cli, tmp_path):
    ran = cli("adjust", vectors, "--out", tmp_path / "out")
    assert ran.code == 0
    assert "THERE ARE NO COORDINATES" in ran.out
    summary = json.loads((tmp_path / "out/summary.json").read_text(encoding="utf-8"))
    assert summary["degrees_of_freedom"] == 45
    assert summary["chi_squared"] == pytest.approx(3.3668, abs=1e-4)
    for table, more in (("stations", []), ("positions", ["sigma_north", "sigma_up"])):
        rows = pd.read_parquet(tmp_path / f"out/{table}.parquet")
        assert len(rows) == 20
        assert rows[[*XYZ, *more]].isna().all(axis=None)
    assert pd.read_csv(tmp_path / "out/catalogue.csv").empty


def test_a_position_changes_no_residual_or_covariance(vectors):
    (vectors / "survey.toml").write_text(ORIGIN)
    nowhere = trial(vectors)
    (vectors / "known.csv").write_text("name,latitude,longitude\n0159,55.07,36.55\n")
    placed = trial(vectors)
    assert "no_position" not in set(placed["findings"].code)
    assert_allclose(nowhere["residuals"].residual, placed["residuals"].residual, atol=1e-7)
    own, other = (s["positions"].set_index("station")[COVARIANCE] for s in (nowhere, placed))
    assert_allclose(own, other.loc[own.index], rtol=1e-6, atol=1e-15)


def test_the_report_has_closures_and_says_that_there_are_no_coordinates(vectors):
    survey = reproject(adjust(gates(ingest(vectors))))
    assert survey.summary["gates"]["loops"] >= 18
    page = render_report(survey, {})
    assert "THERE ARE NO COORDINATES" in page
    assert "rests on preliminary coordinates" not in page


def test_errors_along_the_vertical_need_a_position(vectors):
    (vectors / "survey.toml").write_text("[adjustment]\ncentring_error = 0.002\n")
    with pytest.raises(SurveyError, match="need the vertical"):
        trial(vectors)
