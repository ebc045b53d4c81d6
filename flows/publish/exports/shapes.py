"""Points, lines and ellipses as well-known binary, cut where they cross the antimeridian."""

import struct
from itertools import pairwise

import numpy as np
import pyarrow as pa

from flows.publish.exports.views import ELLIPSE, View
from geocore.arrays import FloatArray

_CODES = {"Point": 1, "LineString": 2, "Polygon": 3}
_MULTI = 3  # added to a code
_CORNERS = 24


def rings(view: View) -> FloatArray:
    """The enlarged ellipses (n, corners + 1, 2), anticlockwise from the major axis."""
    rows = view.with_ellipse
    major, minor, bearing = view.stations[ELLIPSE].to_numpy(float)[rows].T[:, :, None]
    turn = -2 * np.pi * (np.arange(_CORNERS + 1) % _CORNERS) / _CORNERS
    # As a complex number, north + i east has its bearing for an argument.
    offset = (major * np.cos(turn) + 1j * minor * np.sin(turn)) * np.exp(1j * np.radians(bearing))
    offset *= view.magnification
    centres = np.broadcast_to(view.plan[rows, None], (*offset.shape, 2))
    if view.plane or not len(rows):
        return centres + np.stack([offset.imag, offset.real], axis=-1)
    longitude, latitude, _ = view.geod.fwd(
        centres[..., 0].ravel(),
        centres[..., 1].ravel(),
        np.angle(offset, deg=True).ravel(),
        np.abs(offset).ravel(),
    )
    return np.stack([longitude, latitude], axis=-1).reshape(centres.shape)


def crossing(paths: FloatArray) -> np.ndarray:
    """Which of the paths (n, k, 2), in longitude and latitude, cross the antimeridian."""
    return np.abs(np.diff(paths[..., 0], axis=1)).max(axis=1, initial=0) > 180


def halves(path: FloatArray) -> list[FloatArray]:
    """A line or a convex ring as its parts west and east of the antimeridian (RFC 7946, 3.1.9)."""
    whole = np.column_stack([path[:, 0] % 360, path[:, 1]])
    parts = []
    for side, shift in ((-1, 0), (1, -360)):
        kept = []
        for here, there in pairwise([*whole, whole[-1]]):
            near, far = side * (here[0] - 180), side * (there[0] - 180)
            if near >= 0:
                kept.append(here)
            if near * far < 0:
                kept.append([180, here[1] + (there[1] - here[1]) * near / (near - far)])
        if len(path) > 2 and kept and not np.array_equal(kept[0], kept[-1]):
            kept.append(kept[0])
        if len(kept) >= min(len(path), 4):
            parts.append(np.array(kept) + np.array([shift, 0]))
    return parts


def binary(kind: str, paths: FloatArray, geographic: bool) -> tuple[pa.Array, str]:
    """The shapes (n, k, 2) and their type: of the Multi kind if any is cut. Null where NaN."""
    cut = np.flatnonzero(crossing(paths)) if geographic else np.arange(0)
    head = _head(kind, paths.shape[1])
    if len(cut):
        head = _multi_head(kind, 1) + head
    body = np.ascontiguousarray(paths, "<f8").reshape(len(paths), 2 * paths.shape[1]).view(np.uint8)
    rows = np.hstack([np.tile(np.frombuffer(head, np.uint8), (len(paths), 1)), body])
    known = pa.py_buffer(np.packbits(np.isfinite(paths).all(axis=(1, 2)), bitorder="little"))
    offsets = pa.py_buffer(np.arange(len(rows) + 1, dtype=np.int64) * rows.shape[1])
    shapes = pa.Array.from_buffers(
        pa.large_binary(), len(rows), [known, offsets, pa.py_buffer(rows.reshape(-1))]
    )
    if not len(cut):
        return shapes, kind
    mended = []
    for parts in map(halves, paths[cut]):
        pieces = [_head(kind, len(part)) + part.astype("<f8").tobytes() for part in parts]
        mended.append(_multi_head(kind, len(parts)) + b"".join(pieces))
    order = np.arange(len(rows))
    order[cut] = len(rows) + np.arange(len(cut))
    return pa.concat_arrays([shapes, pa.array(mended, pa.large_binary())]).take(
        order
    ), f"Multi{kind}"


def _head(kind: str, corners: int) -> bytes:
    counts = {"Point": [], "LineString": [corners], "Polygon": [1, corners]}[kind]
    return struct.pack(f"<BI{len(counts)}I", 1, _CODES[kind], *counts)


def _multi_head(kind: str, parts: int) -> bytes:
    return struct.pack("<BII", 1, _CODES[kind] + _MULTI, parts)
