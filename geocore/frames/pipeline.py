"""A conversion written as a PROJ pipeline, so that any GIS can repeat it."""

from typing import TYPE_CHECKING

import numpy as np

from geocore.arrays import FloatArray
from geocore.frames.city import CityGrid
from geocore.frames.datums import Shift
from geocore.frames.helmert import ARCSECOND
from geocore.frames.projection import ellipsoid_terms
from geocore.frames.system import System

if TYPE_CHECKING:
    from geocore.frames.conversion import Conversion

_SWAP = "+proj=axisswap +order=2,1"
# PROJ undoes a rotation by transposing it, which errs by the Earth's radius times its square.
_LARGEST_ROTATION_TO_TRANSPOSE = 0.9 * ARCSECOND


def pipeline_steps(conversion: "Conversion") -> list[str]:
    """Steps that take and give north or latitude first, in metres and degrees."""
    source, target = conversion.source, conversion.target
    steps = _undo(_corrections(source))
    if not conversion.in_plane:
        down, up = _from_geocentric(source), _from_geocentric(target)
        while not conversion.shifts and down and up and down[0] == up[0] and "ZONE" not in up[0]:
            down, up = down[1:], up[1:]
        steps += _undo(down) + [_shift(shift, conversion.epoch) for shift in conversion.shifts] + up
    return [*steps, *_corrections(target)] or ["+proj=noop"]


def _undo(steps: list[str]) -> list[str]:
    undone = [step if step == _SWAP else f"+inv {step}" for step in reversed(steps)]
    return [step.removeprefix("+inv +inv ") for step in undone]


def _from_geocentric(system: System) -> list[str]:
    if system.kind == "geocentric":
        return []
    last = "+proj=unitconvert +xy_in=rad +xy_out=deg"
    if system.projection is not None:
        last = getattr(system.projection, "step", f"<projection of {system.name}>")
    return [f"+inv +proj=cart {ellipsoid_terms(system.ellipsoid)}", last, _SWAP]


def _affine(matrix: FloatArray, offset: FloatArray) -> str:
    offsets = [f"+{axis}off={value:.15g}" for axis, value in zip("xyz", offset, strict=False)]
    terms = [f"+s{i + 1}{j + 1}={value:.17g}" for (i, j), value in np.ndenumerate(matrix)]
    return " ".join(["+proj=affine", *offsets, *terms])


def _corrections(system: System) -> list[str]:
    model = system.fit.model if system.fit else "city grid"
    affines = [grid.affine() if isinstance(grid, CityGrid) else None for grid in system.corrections]
    return [_affine(*affine) if affine else f"<{model} of {system.name}>" for affine in affines]


def _shift(shift: Shift, epoch: float | None) -> str:
    helmert = shift.helmert.at(epoch)
    angle = np.linalg.norm(helmert.rotation) * ARCSECOND
    if shift.inverse and angle > _LARGEST_ROTATION_TO_TRANSPOSE:
        return _affine(*shift.affine(epoch))
    values = (*helmert.translation, *helmert.rotation, helmert.scale)
    names = ("x", "y", "z", "rx", "ry", "rz", "s")
    terms = " ".join(f"+{name}={value:.12g}" for name, value in zip(names, values, strict=True))
    return f"{'+inv ' * shift.inverse}+proj=helmert {terms} +convention=coordinate_frame"
