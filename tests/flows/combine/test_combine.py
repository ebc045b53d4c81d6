"""Two simulated surveys of one 12-station network, which share stations 4 to 7."""

import json
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from flows.archive import Archive
from flows.publish import publish
from geocore.frames.ellipsoid import WGS84
from tests.flows.archive.published import edit, process

SIGMA = 0.003
RANDOM = np.random.default_rng(7)
TRUTH = WGS84.to_geocentric([55, 37, 150] + RANDOM.uniform(-1, 1, (12, 3)) * [0.2, 0.3, 50])
NOISE = RANDOM.normal(0, SIGMA, (2, 28, 3))
MEMBERS = {"west": range(8), "east": range(4, 12)}

pytestmark = pytest.mark.usefixtures("no_report")


def measured(survey):
    pairs = np.array(list(combinations(MEMBERS[survey], 2)))
    return pairs, TRUTH[pairs[:, 1]] - TRUTH[pairs[:, 0]] + NOISE[[*MEMBERS].index(survey)]


@pytest.fixture
def archive(tmp_path):
    return Archive(tmp_path / "archive")


@pytest.fixture
def add(archive, tmp_path):
    def add(survey, settings="", matrix=None, control=None, rename=None):
        folder = tmp_path / survey
        folder.mkdir()
        pairs, vectors = measured(survey)
        names = {index: f"P{index}" for index in range(12)} | (rename or {})
        table = pd.DataFrame(
            vectors if matrix is None else vectors @ matrix.T, columns=["dx", "dy", "dz"]
        )
        table = table.assign(cxx=SIGMA**2, cxy=0, cxz=0, cyy=SIGMA**2, cyz=0, czz=SIGMA**2)
        table[["from_station", "to_station"]] = [[names[a], names[b]] for a, b in pairs]
        table.to_csv(folder / "baselines.csv", index=False)
        control = control or {MEMBERS[survey][0]: 0}
        rows = [",".join(map(str, [names[i], *(TRUTH[i] + gap)])) for i, gap in control.items()]
        (folder / "control.csv").write_text("\n".join(["name,x,y,z", *rows, ""]))
        (folder / "survey.toml").write_text(
            f'{settings}\n[control]\nfile = "control.csv"\nsystem = "wgs84-xyz"\n'
        )
        publish(process(folder), archive)
        return folder

    return add


@pytest.fixture
def combine(cli, archive):
    def combine(*options):
        return cli(
            "combine", "west", "east", "--name", "all", "--archive", archive.location, *options
        )

    return combine


def positions(archive):
    table = archive.table(archive.release("all"), "positions").set_index("station")
    return table.loc[[f"P{index}" for index in range(12)], ["x", "y", "z"]].to_numpy()


def test_the_result_is_that_of_one_dense_adjustment(add, combine, archive):
    add("west"), add("east")
    ran = combine("--json")
    release = archive.release("all")
    assert json.loads(ran.out) == {
        "survey": "all",
        "status": "published",
        "release": release.location,
    }

    pairs, vectors = map(np.concatenate, zip(*map(measured, MEMBERS), strict=True))
    design = np.eye(12)[pairs[:, 1]] - np.eye(12)[pairs[:, 0]]
    free = [index for index in range(12) if index not in (0, 4)]
    expected = TRUTH.copy()
    expected[free] += np.linalg.lstsq(design[:, free], vectors - design @ TRUTH)[0]
    assert np.abs(positions(archive) - expected).max() < 1e-6

    assert [(each.survey, each.number) for each in release.manifest.parents] == [
        ("west", 1),
        ("east", 1),
    ]
    last = (
        archive.table(release, "baselines")
        .set_index(["from_station", "to_station"])
        .loc["P10", "P11"]
    )
    assert np.squeeze(last["source_file"]) == "east@1/baselines.csv"
    assert np.squeeze(last["source_line"]) == 29
    assert json.loads(combine("--json").out)["status"] == "unchanged"
    assert archive.verify() == []


@pytest.mark.parametrize(
    ("settings", "options", "label"),
    [('frame = "pz90"', [], "pz90"), ("", ["--own-frame", "east"], "east")],
)
def test_another_frame_gets_its_transformation(add, combine, archive, settings, options, label):
    wx, wy, wz = np.radians(np.array([0.8, -1.5, 2.0]) / 3600)
    add("west")
    add("east", settings, (1 + 5e-6) * np.array([[1, -wz, wy], [wz, 1, -wx], [-wy, wx, 1]]))
    assert combine(*options).code == 0
    summary = archive.load(archive.release("all"), []).summary
    (found,) = summary["adjustment"]["frames"]
    assert found["frame"] == label
    assert found["scale_ppm"] == pytest.approx(5, abs=3 * found["sigma_scale_ppm"])
    gaps = np.abs(found["rotation_arcsec"]) - [0.8, 1.5, 2.0]
    assert (np.abs(gaps) < 3 * np.array(found["sigma_rotation_arcsec"])).all()
    assert summary["sigma0"] == pytest.approx(1, abs=0.2)
    assert np.abs(positions(archive) - TRUTH).max() < 0.02


def test_a_parents_rejections_stand(add, combine, archive):
    add("west"), add("east", '[gates]\nexclude = [["P10", "P11"]]')
    combine()
    rejected = archive.table(archive.release("all"), "baselines").query("status == 'rejected'")
    assert rejected[["from_station", "to_station"]].to_numpy().tolist() == [["P10", "P11"]]


def test_one_name_for_two_marks_is_refused_until_kept_apart(add, combine, archive):
    add("west", rename={1: "base"}), add("east", rename={11: "base"})
    ran = combine("--json")
    assert (ran.code, json.loads(ran.out)["status"]) == (1, "refused")
    assert "station base" in ran.err
    assert combine("--apart", "base").code == 0
    stations = set(archive.table(archive.release("all"), "positions")["station"])
    assert {"base (west)", "base (east)"} < stations


def test_disputed_control_needs_settings_of_its_own(add, combine, archive, tmp_path):
    add("west", control={4: 0}), add("east", control={4: 0.02})
    assert "different control for P4" in combine().err
    own = tmp_path / "own"
    own.mkdir()
    (own / "survey.toml").write_text('[control]\nfile = "c.csv"\n')
    (own / "c.csv").write_text("name,x,y,z\nP9,{},{},{}\n".format(*TRUTH[9]))
    assert combine("--settings", own).code == 0
    assert positions(archive)[9] == pytest.approx(TRUTH[9], abs=1e-6)


def test_a_combined_release_is_restored_and_renewed_like_any_other(add, combine, archive, tmp_path):
    add("west")
    east = add("east")
    combine()
    first = archive.release("all")
    archive.restore(first, tmp_path / "all")
    second = publish(process(tmp_path / "all"), archive, force=True).release
    assert second.manifest.parents == first.manifest.parents
    assert second.manifest.outputs == first.manifest.outputs

    edit(east / "survey.toml", "[control]", 'title = "again"\n[control]')
    publish(process(east), archive)
    combine()
    assert [each.number for each in archive.release("all").manifest.parents] == [1, 2]


def test_a_survey_is_not_buried_under_a_combination(add, cli, archive):
    add("west"), add("east")
    ran = cli("combine", "west", "east", "--name", "west", "--archive", archive.location)
    assert ran.code == 1
    assert len(archive.releases()) == 2


def test_gates_can_hold_it(add, combine):
    add("west", '[gates]\non_failure = "hold"'), add("east", matrix=np.eye(3) * (1 + 20e-6))
    assert combine().code == 3
    assert combine("--accept").code == 0
