"""Agreement with published adjustments and with other programs, from the input files."""

import shutil

import numpy as np
import pandas as pd
import pytest
from defusedxml import ElementTree

from flows.adjust import adjust
from flows.ingest import ingest
from flows.reproject import reproject
from schemas.tables.columns import XYZ
from tests.flows.adjust.simulation import found


def by_station(table):
    return pd.read_csv(table, dtype={"station": str}, index_col="station")


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")


def catalogue_misses(result, root):
    published = by_station(root / "tests/fixtures/boundary-network/published-catalogue.csv")
    ours = reproject(result)["coordinates"].query("system == 'local'").set_index("station")
    return ours.loc[published.index, published.columns], published


def test_the_boundary_network_free(boundary, root):
    edit(boundary / "survey.toml", '"constrained"', '"minimal"')
    result = adjust(ingest(boundary))
    expected = by_station(root / "tests/fixtures/boundary-network/minimal-adjustment.csv")
    assert (result["positions"].set_index("station")[XYZ] - expected).abs().max().max() < 1e-4
    assert result.summary["chi_squared"] == pytest.approx(3.3668, abs=1e-4)
    assert result.summary["degrees_of_freedom"] == 45
    assert found(result, "no_tie")["from_station"].item() == "0159"


def test_the_boundary_network_on_its_control(boundary, root):
    result = adjust(ingest(boundary))
    summary = result.summary
    assert (summary["stations"], summary["baselines"], summary["degrees_of_freedom"]) == (
        20,
        34,
        59,
    )
    assert summary["chi_squared"] == pytest.approx(1216.6, abs=0.05)
    assert summary["sigma0"] == pytest.approx(4.541, abs=5e-4)
    assert summary["adjustment"]["scale_ppm"] == pytest.approx(2.16, abs=0.005)
    assert len(summary["adjustment"]["control"]) == 7
    assert {"control_strain", "heights_float"} <= set(result["findings"]["code"])

    ours, published = catalogue_misses(result, root)
    miss = (ours - published).abs().max()
    assert max(miss["north"], miss["east"]) < 0.002
    assert miss["normal_height"] < 0.004
    sigmas = ["sigma_north", "sigma_east", "sigma_height"]
    np.testing.assert_allclose(ours[sigmas], published[sigmas], rtol=0.15, atol=1e-6)


@pytest.mark.parametrize("mistyped", ["6100378.166", "6100387.166", "6100477.166"])
def test_a_mistyped_digit_in_the_boundary_control_is_named(boundary, root, mistyped):
    edit(boundary / "control.csv", "6100377.166", mistyped)
    result = adjust(ingest(boundary))
    [finding] = found(result, "control_released").itertuples()
    assert (finding.from_station, finding.source_file, finding.source_line) == (
        "0189",
        "control.csv",
        6,
    )
    ours, published = catalogue_misses(result, root)
    assert (ours - published)[["north", "east"]].abs().max().max() < 0.15


@pytest.mark.parametrize(
    ("case", "relative", "metres"),
    [
        ("gnss-baselines", 2e-4, 1e-4),
        ("gnss-clusters", 2e-4, 1e-4),
        ("urban-combined", 1e-2, 1e-3),
        ("plane-fixed", 2e-4, 1e-4),
        ("plane-free", 2e-4, 1e-4),
        ("levelling", 2e-4, 1e-4),
    ],
)
def test_agrees_with_dynadjust_and_gama(samples, case, relative, metres):
    folder = samples / "adjustments" / case
    result = adjust(ingest(folder / "input"))
    summary = pd.read_csv(folder / "expected_summary.csv").iloc[0]
    assert result.summary["degrees_of_freedom"] == summary["dof"]
    assert result.summary["chi_squared"] == pytest.approx(summary["chi_squared"], rel=relative)

    expected = by_station(folder / "expected_stations.csv")
    if result.geometry == "local":
        axes = {"x": "east", "y": "north", "z": "normal_height"}
        names, scale = {"sd_x": "sigma_east", "sd_y": "sigma_north", "sd_z": "sigma_up"} | axes, 1.0
    else:  # DynAdjust's sigmas are a priori.
        names = {"sd_e": "sigma_east", "sd_n": "sigma_north", "sd_u": "sigma_up"}
        scale = result.summary["sigma0"]
    expected = expected.drop(columns="constraint", errors="ignore").rename(columns=names)
    ours = result["positions"].set_index("station").loc[expected.index, expected.columns]
    sigmas = list(expected.filter(like="sigma"))
    np.testing.assert_allclose(ours.drop(columns=sigmas), expected.drop(columns=sigmas), 0, metres)
    np.testing.assert_allclose(ours[sigmas] / scale, expected[sigmas], 0.01, 2e-6)


def test_agrees_with_ghilani(samples, tmp_path):
    folder = samples / "formats" / "gama-g3"
    shutil.copy(folder / "ghilani-gnss-v1.xml", tmp_path)
    result = adjust(ingest(tmp_path))
    assert result.summary["degrees_of_freedom"] == 27
    assert result.summary["chi_squared"] == pytest.approx(13.5145, rel=2e-4)
    expected = {
        point.findtext("{*}id").strip(): [float(point.findtext(f"{{*}}{a}-adjusted")) for a in XYZ]
        for point in ElementTree.parse(folder / "ghilani-gnss-v1-adj.xml").findall(".//{*}point")
        if point.find("{*}x-adjusted") is not None
    }
    assert len(expected) >= 4
    ours = result["positions"].set_index("station").loc[list(expected), XYZ]
    np.testing.assert_allclose(ours, list(expected.values()), 0, 1e-4)


def test_no_baseline_is_blamed_for_control_too_little_out_to_be_released(boundary):
    edit(boundary / "control.csv", "6100377.166", "6100377.466")
    result = adjust(ingest(boundary))
    assert found(result, "control_strain")["from_station"].item() == "0189"
    assert found(result, "suspected").empty
