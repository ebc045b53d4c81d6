"""The recipe of docs/buffer-zone.md, with its own survey.toml, on a simulated town."""

import re

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist

from flows.trial import trial
from schemas.systems import conversion
from schemas.tables.columns import XYZ
from tests.flows.adjust.simulation import FieldBook, Gnss, baselines, names, points


def write(path, columns):
    table = pd.DataFrame(columns).drop(columns=["source_file", "source_line"], errors="ignore")
    table.to_csv(path, index=False)


def test_a_buffer_zone_takes_up_the_errors_of_old_control(root, tmp_path):
    town = Gnss(8, count=81, size=45_000, longitude=38.5)
    ring = np.abs(np.column_stack(np.divmod(np.arange(81), 9)) - 4).max(axis=1)
    core, new = np.flatnonzero(ring <= 1), (ring[town.ends] <= 1).all(axis=1)
    true = conversion("wgs84-xyz", "sk95-gk:7").apply(town.truth)
    catalogue = true + town.rng.normal(0, 0.06, (81, 3)) * [1, 1, 0] - [0, 0, 14]
    recipe = re.search(
        r"```toml.*?\n(.*?)```", (root / "docs/buffer-zone.md").read_text("utf-8"), re.S
    )
    (tmp_path / "survey.toml").write_text(recipe[1], "utf-8")
    write(tmp_path / "gnss.csv", baselines(town.ends[new], town.vectors[new], town.covariance[new]))
    write(tmp_path / "approximate.csv", points([40], town.preliminary[[40]]))

    def held_at(rows):
        write(
            tmp_path / "control.csv",
            points(rows, catalogue[rows], ["north", "east", "normal_height"]),
        )
        result = trial(tmp_path)
        inner = result["positions"].set_index("station").loc[names(core), XYZ]
        return result, np.abs(pdist(inner) - pdist(town.truth[core])).max()

    _, forced = held_at(np.flatnonzero(ring == 1))
    old = FieldBook(town.truth, town.rng, flat=False)
    old.triangulate(town.ends[~new], distances=False)
    directions = pd.DataFrame(old.table())
    write(tmp_path / "triangulation.csv", directions.assign(sigma=directions["sigma"] * 3600))
    edge = np.flatnonzero(ring == 4)
    result, buffered = held_at(edge)

    assert forced > 0.1
    assert buffered < 0.008
    outside = result["coordinates"].set_index("station").loc[names(edge), ["north", "east"]]
    np.testing.assert_allclose(outside, catalogue[edge, :2], 0, 1e-4)
