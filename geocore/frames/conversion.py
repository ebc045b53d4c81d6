"""Coordinates and their covariances from one system to another, by an explicit 3D route."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from geocore.arrays import FloatArray
from geocore.errors import GeodesyError
from geocore.frames.datums import DEFAULT_PARAMETERS, Shift, combined_accuracy, route
from geocore.frames.pipeline import pipeline_steps
from geocore.frames.projection import OutsideError
from geocore.frames.system import Fitted, System, compose, derivatives

# Points are worked in blocks whose intermediate arrays stay in the processor's cache.
_BLOCK = 8192


def _blockwise(work: Callable[[slice], Sequence[FloatArray]], rows: int) -> list[FloatArray]:
    results: list[FloatArray] = []
    for start in range(0, max(rows, 1), _BLOCK):
        block = slice(start, start + _BLOCK)
        try:
            parts = work(block)
        except OutsideError as error:
            raise OutsideError(error.cause, error.rows + start) from None
        results = results or [np.empty((rows, *part.shape[1:])) for part in parts]
        for result, part in zip(results, parts, strict=True):
            result[block] = part
    return results


@dataclass(frozen=True)
class Conversion:
    """From `source` to `target` through `shifts`, whose rates are taken at `epoch`.

    Coordinates are rows (n, 3) as `System` describes them. Covariances are in square metres, and
    in the point's horizon for a geodetic system. They do not take in the shifts' own `accuracy`,
    which is common to neighbouring points.
    """

    source: System
    target: System
    shifts: tuple[Shift, ...] = ()
    epoch: float | None = None

    @classmethod
    def between(
        cls,
        source: System,
        target: System,
        parameters: str = DEFAULT_PARAMETERS,
        own: Sequence[Shift] = (),
        epoch: float | None = None,
    ) -> "Conversion":
        if source.tied != target.tied:
            bare = target if source.tied else source
            raise GeodesyError(f"{bare.name} is a bare grid, with no tie to the Earth")
        return cls(source, target, route(source.datum, target.datum, parameters, own), epoch)

    def reverse(self) -> "Conversion":
        shifts = tuple(shift.reverse() for shift in reversed(self.shifts))
        return replace(self, source=self.target, target=self.source, shifts=shifts)

    @property
    def accuracy(self) -> float | None:
        """Of the datum shifts together, in metres; None if one of them states none."""
        return combined_accuracy(self.shifts)

    @property
    def fits(self) -> list[Fitted]:
        """The fits to common points that lie between the two ends."""
        ends = [self.source.fit, self.target.fit]
        return [] if ends[0] == ends[1] else [fit for fit in ends if fit]

    @cached_property
    def affine(self) -> tuple[FloatArray, FloatArray]:
        """Matrix and offset of all the shifts together."""
        matrix, offset = np.eye(3), np.zeros(3)
        for shift in self.shifts:
            step, move = shift.affine(self.epoch)
            matrix, offset = step @ matrix, step @ offset + move
        return matrix, offset

    @cached_property
    def in_plane(self) -> bool:
        """Whether both systems lie over one grid, so that no point need leave it."""
        source, target = self.source, self.target
        key = target.zoned_key
        # With no layer in between, points are still to be sorted into their own zones.
        resorted = (
            key is not None and key.zone is None and not (source.corrections or target.corrections)
        )
        return (
            source.kind == target.kind == "plane"
            and source.projection == target.projection
            and not (self.shifts or resorted)
        )

    def apply(self, coordinates: ArrayLike) -> FloatArray:
        """The points in the target system."""
        points = self._points(coordinates)
        return _blockwise(lambda block: self._convert(points[block], False), len(points))[0]

    def with_jacobian(self, coordinates: ArrayLike) -> tuple[FloatArray, FloatArray]:
        """The points in the target system, and their derivatives (n, 3, 3) in metres a metre."""
        points = self._points(coordinates)
        result = _blockwise(lambda block: self._convert(points[block], True), len(points))
        return result[0], result[1]

    def propagate(
        self, coordinates: ArrayLike, covariance: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The points and their covariances (n, 3, 3) in the target system."""
        points = self._points(coordinates)

        def work(block: slice) -> tuple[FloatArray, FloatArray]:
            converted, jacobian = self._convert(points[block], True)
            half = compose(jacobian, np.asfortranarray(covariance[block]))
            return converted, compose(half, jacobian.transpose(0, 2, 1))

        result = _blockwise(work, len(points))
        return result[0], result[1]

    def drift(self, xyz: FloatArray) -> FloatArray:
        """What the shifts' rates add to geocentric velocities at `xyz`, in metres a year."""
        total = np.zeros_like(xyz)
        for shift in self.shifts:
            total += shift.helmert.drift(xyz) * (-1 if shift.inverse else 1)
        return total

    def steps(self) -> list[str]:
        """The route as PROJ steps; one that PROJ has no word for stands in angle brackets."""
        return pipeline_steps(self)

    def pipeline(self) -> str:
        return " +step ".join(["+proj=pipeline", *self.steps()])

    def _points(self, coordinates: ArrayLike) -> FloatArray:
        points = np.asarray(coordinates, dtype=float)
        if points.ndim != 2 or points.shape[1] != 3:
            raise GeodesyError(f"coordinates must be rows of three, not of shape {points.shape}")
        return self.source.check(points)

    def _convert(self, points: FloatArray, jacobians: bool) -> list[FloatArray]:
        if self.in_plane:
            return self._across_plane(points)
        source, target = self.source, self.target
        matrix, offset = self.affine
        # A geocentric end has no use for geodetic coordinates, so they are left undone there.
        start = points if source.kind == "geocentric" else source.to_geodetic(points)
        same_figure = not self.shifts and source.ellipsoid == target.ellipsoid
        if same_figure and "geocentric" not in (source.kind, target.kind):
            end = start
        else:
            xyz = start if source.kind == "geocentric" else source.ellipsoid.to_geocentric(start)
            xyz = xyz @ matrix.T + offset
            end = xyz if target.kind == "geocentric" else target.ellipsoid.to_geodetic(xyz)
        converted = end if target.kind == "geocentric" else target.from_geodetic(end)
        if not jacobians:
            return [converted]
        jacobian = np.einsum("nij,jk->nik", target.jacobian(end, converted), matrix, order="F")
        if source.kind != "geocentric":
            jacobian = compose(jacobian, source.inverse_jacobian(start, points))
        return [converted, jacobian]

    def _across_plane(self, points: FloatArray) -> list[FloatArray]:
        plane = points[:, :2]
        jacobian = np.tile(np.eye(3), (len(points), 1, 1))
        grid = jacobian[:, :2, :2]
        for layer in reversed(self.source.corrections):
            plane = self.source.check(layer.inverse(plane))
            grid[:] = np.linalg.inv(derivatives(layer, plane)) @ grid
        for layer in self.target.corrections:
            grid[:] = derivatives(layer, plane) @ grid
            plane = self.target.check(layer.forward(plane))
        return [np.column_stack([plane, points[:, 2]]), jacobian]
