"""Points that move: their epochs, and the velocities that carry them to another."""

from dataclasses import dataclass, replace

import numpy as np

from flows.control.points import Points
from geocore.arrays import FloatArray
from geocore.frames.conversion import Conversion
from geocore.frames.system import System

VELOCITIES = {
    "geocentric": ["vx", "vy", "vz"],
    "horizon": ["velocity_north", "velocity_east", "velocity_up"],
}
# No plate is this fast, in metres a year, while every velocity in millimetres is.
_FASTEST = 0.5


@dataclass(frozen=True)
class Motion:
    """Each point's epoch, in decimal years, and geocentric velocity; NaN where there is none."""

    epoch: FloatArray
    velocity: FloatArray
    to_epoch: float | None

    @classmethod
    def of(
        cls,
        points: Points,
        system: System,
        coordinates: FloatArray,
        epoch: float | None,
        to_epoch: float | None,
    ) -> "Motion":
        """From the list's columns; `epoch` serves the points that have none of their own."""
        own = points.table.reindex(columns=["epoch"]).to_numpy(float)[:, 0]
        epochs = np.where(np.isnan(own), np.nan if epoch is None else epoch, own)
        velocity, level = (
            points.table.reindex(columns=names).to_numpy(float, copy=True)
            for names in VELOCITIES.values()
        )
        level[:, 2] = np.nan_to_num(level[:, 2])
        if (rows := np.isnan(velocity).any(axis=1) & np.isfinite(level).all(axis=1)).any():
            axes = system.ellipsoid.horizon_at(system.to_geocentric(coordinates[rows]))
            velocity[rows] = np.einsum("nji,nj->ni", axes, level[rows])
        faults = {
            "has an epoch outside 1900 to 2200": np.abs(epochs - 2050) > 150,
            f"moves over {_FASTEST} m a year": (np.abs(velocity) > _FASTEST).any(axis=1),
        }
        if to_epoch is not None:
            faults["has no epoch to start from"] = np.isnan(epochs)
            faults["has no velocity"] = np.isnan(velocity).any(axis=1) & (epochs != to_epoch)
        for fault, bad in faults.items():
            if bad.any():
                raise points.error(
                    int(bad.argmax()),
                    f"{points.name(int(bad.argmax()))} {fault}",
                    "Give epochs as decimal years, by --epoch or a column epoch, and velocities "
                    "in metres a year: vx, vy, vz or velocity_north, velocity_east, velocity_up.",
                )
        return cls(epochs, velocity, to_epoch)

    @property
    def final_epoch(self) -> FloatArray:
        return self.epoch if self.to_epoch is None else np.full(len(self.epoch), self.to_epoch)

    def epochs_at_the_ends(self) -> list[float | None]:
        """The earliest and latest epoch of the result, and None if a point has none."""
        final = self.final_epoch
        known = final[np.isfinite(final)]
        ends: list[float | None] = [float(known.min()), float(known.max())] if len(known) else []
        return ends + [None] * (len(known) < len(final))

    def convert(
        self, route: Conversion, coordinates: FloatArray
    ) -> tuple[FloatArray, dict[str, FloatArray]]:
        """The points in the target system at their final epoch, and columns for their motion."""
        final = self.final_epoch
        columns = {"epoch": final} if np.isfinite(self.velocity).any() or self._mixed() else {}
        if not (columns or self.to_epoch):
            epoch = self.epochs_at_the_ends()[0]
            return replace(route, epoch=epoch).apply(coordinates), {}
        source, target = route.source, route.target
        years = np.nan_to_num(final - self.epoch)[:, None]
        xyz = source.to_geocentric(coordinates) + np.nan_to_num(self.velocity) * years
        # The shifts are linear in time, so one epoch and the drift give all the others.
        shifted, drift = np.empty_like(xyz), route.drift(xyz)
        for epoch, rows in ((None, np.isnan(final)), (2000.0, np.isfinite(final))):
            matrix, offset = replace(route, epoch=epoch).affine
            shifted[rows] = xyz[rows] @ matrix.T + offset
        shifted += drift * np.nan_to_num(final - 2000.0)[:, None]
        velocity = self.velocity @ route.affine[0].T + drift
        names = VELOCITIES["geocentric"]
        if target.kind != "geocentric":
            names = VELOCITIES["horizon"]
            velocity = np.einsum("nij,nj->ni", target.ellipsoid.horizon_at(shifted), velocity)
        return target.from_geocentric(shifted), columns | dict(zip(names, velocity.T, strict=True))

    def _mixed(self) -> bool:
        return len(set(self.epochs_at_the_ends())) > 1
