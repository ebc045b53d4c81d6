"""GeoJSON, a file a layer. RFC 7946 allows WGS 84 alone."""

from pathlib import Path
from tempfile import TemporaryDirectory

from flows.publish.exports.job import Files, Job
from flows.publish.exports.layers import layers

_OPTIONS = {
    "RFC7946": "YES",
    "COORDINATE_PRECISION": "9",
    "SIGNIFICANT_FIGURES": "14",
    # Else a station called [1] would become a list.
    "AUTODETECT_JSON_STRINGS": "NO",
}


def write(job: Job) -> Files:
    view, files = job.wgs84(), {}
    options = _OPTIONS | {"DESCRIPTION": "\n".join([job.title, *job.cautions(), *job.notes()])}
    with TemporaryDirectory() as folder:
        for layer in layers(job, view):
            path = Path(folder, f"{layer.name}.geojson")
            layer.write(path, driver="GeoJSON", crs="EPSG:4326", layer_options=options)
            files[path.name] = path.read_bytes()
    return files
