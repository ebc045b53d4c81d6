"""The three layers of a GIS file, and their writing by GDAL."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from flows.publish.catalogue import DECIMALS
from flows.publish.exports import shapes
from flows.publish.exports.job import Job
from flows.publish.exports.views import ELLIPSE, ENDS, View
from geocore.arrays import FloatArray
from schemas.errors import TransientError

_ROUNDING = DECIMALS | {
    **dict.fromkeys(["ellipse_major", "ellipse_minor"], 5),
    **dict.fromkeys(["distance", "sigma_distance"], 4),
    **dict.fromkeys(["bearing", "sigma_bearing"], 7),
    "ellipse_bearing": 2,
}
_LINE = ["distance", "bearing", "sigma_distance", "sigma_bearing"]


class Layer(NamedTuple):
    name: str
    kind: str
    table: pa.Table

    def write(self, path: Path, **options: Any) -> None:
        try:
            pyogrio.write_arrow(
                self.table,
                path,
                layer=self.name,
                geometry_name="geometry",
                geometry_type=self.kind,
                **options,
            )
        except (DataLayerError, DataSourceError) as error:
            raise TransientError(f"GDAL could not write in {path.parent}: {error}") from None


def layers(job: Job, view: View) -> Iterator[Layer]:
    """Stations, baselines and ellipses. What has no place in plan is a row with no shape."""
    cautions = " ".join(job.cautions(ellipsoidal=False))

    def layer(name: str, kind: str, rows: pd.DataFrame, paths: FloatArray) -> Layer:
        rows = rows.round(_ROUNDING).assign(**{"note": cautions} if cautions else {})
        geometry, kind = shapes.binary(kind, paths, geographic=not view.plane)
        table = pa.Table.from_pandas(rows, preserve_index=False).replace_schema_metadata()
        return Layer(name, kind, table.append_column("geometry", geometry))

    stations = view.stations[["station", "role", *view.numbers]]
    stations = stations.assign(system=view.name, tie=job.tie, height_tie=job.height_tie)
    yield layer("stations", "Point", stations, view.plan[:, None])

    lines = view.lines
    paths = np.where(lines["drawn"].to_numpy(bool)[:, None, None], view.paths(lines), np.nan)
    figures = [name for name in _LINE if lines[name].notna().any()]
    yield layer("baselines", "LineString", lines[[*ENDS, "status", "reason", *figures]], paths)

    ellipses = view.stations[["station", *ELLIPSE]].iloc[view.with_ellipse]
    ellipses = ellipses.assign(magnification=view.magnification)
    yield layer("ellipses", "Polygon", ellipses, shapes.rings(view))
