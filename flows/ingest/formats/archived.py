"""The measurements of an archived release, as `geoledger combine` lays them out in a survey.

A folder holds release.json, which lists the Parquet tables beside it with their checksums.
"""

import hashlib
import json
import re
from pathlib import PurePosixPath

import pyarrow as pa
import pyarrow.parquet as pq

from flows.ingest.reading import Format, Reading, Source
from schemas.tables import to_arrow

_AGAIN = "Restore the folder from the archive, or combine the surveys again."


def _recognise(source: Source) -> bool:
    return re.match(r'\s*\{\s*"geoledger_measurements"', source.head) is not None


def _read(source: Source) -> Reading:
    beside = {PurePosixPath(other.name).name: other for other in source.neighbours()}
    try:
        listing = json.loads(source.text)
        reading = Reading(geometry=listing["geometry"])
        for table, checksum in listing["geoledger_measurements"].items():
            file = beside.get(f"{table}.parquet")
            if file is None or hashlib.sha256(file.data).hexdigest() != checksum:
                raise source.error(None, f"{table}.parquet is missing or changed", _AGAIN)
            rows = pq.read_table(pa.BufferReader(file.data))
            reading.tables[table] = dict(zip(rows.column_names, rows.columns, strict=True))
            to_arrow(table, reading.tables[table])
            reading.companions.append(file.name)
    except (ValueError, KeyError, AttributeError) as error:
        line = getattr(error, "lineno", None)
        raise source.error(line, f"The list of tables is damaged: {error}", _AGAIN) from None
    return reading


FORMATS = [Format("archived-release", _recognise, _read, rank=10)]
