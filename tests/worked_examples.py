"""Reads the examples of fixtures/worked-examples, and asserts their answers."""

import tomllib
from pathlib import Path

import numpy as np

from geocore.frames.ellipsoid import Ellipsoid

FOLDER = Path(__file__).parent / "fixtures" / "worked-examples"


def load(name):
    """The example `name`, without its extension."""
    return tomllib.loads((FOLDER / f"{name}.toml").read_text(encoding="utf-8"))


def degrees(dms):
    """Decimal degrees from [degrees, minutes, seconds], or from rows of them."""
    return np.asarray(dms, dtype=float) @ [1, 1 / 60, 1 / 3600]


def ellipsoid(entry):
    return Ellipsoid(entry["a_m"], entry["inv_f"])


def check(expected, **computed):
    """Assert every `value` under `expected`, so that none can be left out.

    A nested table takes a dict. An answer whose key ends in _dms is given in decimal degrees.
    """
    wanted = {key for key, entry in expected.items() if isinstance(entry, dict)}
    assert wanted <= set(computed), f"not computed: {sorted(wanted - set(computed))}"
    for key, answer in computed.items():
        entry = expected[key]
        if not isinstance(entry, dict):
            assert answer == entry, key
        elif "value" not in entry:
            check(entry, **answer)
        else:
            value = entry["value"]
            if key.endswith("_dms"):
                answer, value = np.multiply(answer, 3600), degrees(value) * 3600
            assert np.shape(answer) == np.shape(value), key
            np.testing.assert_allclose(
                answer, value, rtol=entry.get("rel_tol", 0), atol=entry.get("tol", 0), err_msg=key
            )
