"""How long the service waits between its looks and tries."""

import os

# For tests only, which would otherwise spend most of their time in these waits.
_HASTE = float(os.environ.get("_GEOLEDGER_HASTE", "1"))


def paced(seconds: float) -> float:
    return seconds / _HASTE
