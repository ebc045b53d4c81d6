"""The real boundary network against its published catalogue, from the files to the tables."""

import json

import numpy as np
import pandas as pd
import pytest

from flows.adjust import adjust
from flows.ingest import ingest
from flows.reproject import reproject
from schemas.errors import SurveyError

KEY = 'central_meridian = "35 29 00"\nfalse_northing = -12900.566\nfalse_easting = 2250000'


@pytest.fixture
def published(root):
    path = root / "tests/fixtures/boundary-network/published-catalogue.csv"
    return pd.read_csv(path, dtype={"station": str}).set_index("station")


def run(folder, *changes):
    text = (folder / "survey.toml").read_text(encoding="utf-8")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (folder / "survey.toml").write_text(text, encoding="utf-8")
    return reproject(adjust(ingest(folder)))


def local(survey, published):
    coordinates = survey["coordinates"].query("system == 'local'").set_index("station")
    return coordinates.loc[published.index, published.columns]


def in_plan(got, published):
    return np.hypot(got["north"] - published["north"], got["east"] - published["east"]).max()


def test_the_published_catalogue_and_line_are_met(boundary, published):
    survey = run(boundary)
    got = local(survey, published)
    assert in_plan(got, published) < 0.002
    assert (got["normal_height"] - published["normal_height"]).abs().max() < 0.004
    sigmas = ["sigma_north", "sigma_east", "sigma_height"]
    np.testing.assert_allclose(got[sigmas], published[sigmas], rtol=0.15, atol=1e-6)
    lines = survey["lines"].set_index(["system", "from_station", "to_station"]).sort_index()
    line = lines.loc["local", "0BZ2", "20FX"]
    assert line["distance"] == pytest.approx(13289.970, abs=0.002)
    assert line["bearing"] * 3600 == pytest.approx(9 * 3600 + 25 * 60 + 22.82, abs=0.03)
    assert line["sigma_distance"] == pytest.approx(0.033, rel=0.15)
    # The short line's ends share their errors, which only the covariance between them shows.
    short = lines.loc["local", "20FY", "20FX"]
    assert short["sigma_distance"] == pytest.approx(0.025, rel=0.15)
    assert short["sigma_bearing"] * 3600 == pytest.approx(1138.6, rel=0.15)
    assert len(lines) == 2 * 34
    record = json.loads(json.dumps(survey.summary["reprojection"], allow_nan=False))
    shifts = {shift["from"]: shift["accuracy"] for shift in record["transformations"]}
    assert shifts == {"wgs84": 0.5, "sk42": 3, "sk95": 1}
    assert [system["zone"] for system in record["systems"]] == [None, 7]


def test_the_catalogue_is_met_with_the_key_recovered(boundary, published):
    survey = run(boundary, (KEY, 'key = "recover"'))
    assert in_plan(local(survey, published), published) < 0.005
    assert "key_recovered" in set(survey["findings"]["code"])


def test_a_free_network_is_given_in_a_recovered_key_too(boundary, published):
    changes = ('"constrained"', '"minimal"'), ("rotation = true", "rotation = false")
    survey = run(boundary, (KEY, 'key = "recover"'), *changes)
    control = published.query("sigma_north == 0")
    worst = survey.summary["recovered_key"]["largest_residual"]
    assert in_plan(local(survey, control), control) == pytest.approx(worst, abs=1e-6)
    assert 0.01 < worst < 0.25


def test_swapped_headings_refuse_the_survey(boundary):
    control = boundary / "control.csv"
    control.write_text(control.read_text().replace("north,east", "east,north"))
    with pytest.raises(SurveyError, match=r"control\.csv, line 2: north and east are swapped"):
        run(boundary)
