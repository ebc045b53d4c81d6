import ezdxf
import numpy as np
import pyogrio
import pytest

from tests.flows.publish.exports.surveys import in_system, levelling, network, said, written


def drawing(path):
    document = ezdxf.readfile(path)
    audit = document.audit()
    assert not audit.errors and not audit.fixes
    return document.modelspace()


def test_x_is_east_and_z_the_normal_height(example, tmp_path):
    assert not written(example, "dxf", tmp_path)
    space, expected = drawing(tmp_path / "network-local.dxf"), in_system(example, "local")
    points = space.query("POINT")
    wanted = expected[["east", "north", "normal_height"]]
    np.testing.assert_allclose([tuple(p.dxf.location) for p in points], wanted, rtol=0, atol=5e-5)
    assert sum(point.dxf.layer == "CONTROL" for point in points) == 7
    assert space.doc.units == ezdxf.units.M
    lengths = [line.dxf.start.distance(line.dxf.end) for line in space.query("LINE")]
    np.testing.assert_allclose(lengths, example["lines"]["distance"][:34], rtol=0, atol=2e-4)
    handles = [int(entity.dxf.handle, 16) for entity in space]
    assert len(set(handles)) == len(handles)
    assert max(handles) < int(space.doc.header["$HANDSEED"], 16)


def test_ellipses_are_enlarged_as_the_note_says(example, tmp_path):
    written(example, "dxf", tmp_path)
    space, expected = drawing(tmp_path / "network-local.dxf"), in_system(example, "local")
    (note,) = (text.dxf.text for text in space.query("TEXT") if "enlarged" in text.dxf.text)
    free = expected[expected["ellipse_major"] > 1e-6]
    for ellipse, row in zip(space.query("ELLIPSE"), free.itertuples(), strict=True):
        axis = ellipse.dxf.major_axis
        assert axis.magnitude == pytest.approx(row.ellipse_major * int(note.split()[-2]))
        assert (90 - axis.angle_deg) % 180 == pytest.approx(row.ellipse_bearing)
        assert ellipse.dxf.ratio == pytest.approx(row.ellipse_minor / row.ellipse_major, abs=1e-6)


def test_control_codes_in_names_are_not_obeyed(awkward, tmp_path):
    written(awkward, "dxf", tmp_path)
    path, names = tmp_path / "network-sk42-gk.dxf", awkward["positions"]["station"].tolist()
    space = drawing(path)
    assert [label.plain_text() for label in space.query('*[layer=="NAMES"]')] == names
    assert len(space.query('LINE[layer=="REJECTED"]')) == 1
    (labels,) = pyogrio.raw.read(path, columns=["Text"], where="Layer = 'NAMES'")[3]
    assert {"0152", "%%d", r"a\Pb", "Лесная"} <= set(labels)


def test_a_drawing_needs_a_plan_in_a_plane_system(tmp_path, rng):
    assert "needs a plane system" in said(written(network(systems=["wgs84"]), "dxf", tmp_path))
    assert "no plan" in said(written(levelling(rng), "dxf", tmp_path))
    assert not list(tmp_path.iterdir())
    both = network(systems=["wgs84", "wgs84-gk"])
    assert "no drawing in wgs84," in said(written(both, "dxf", tmp_path))
    assert [path.name for path in tmp_path.iterdir()] == ["network-wgs84-gk.dxf"]
