"""Least squares on common points, and how far to trust the result."""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from geocore.arrays import BoolArray, FloatArray
from geocore.errors import GeodesyError

# Chance that a fit to faultless points names a suspect.
FALSE_ALARM = 0.01
# Catalogues are rounded to the millimetre, so a miss of this size accuses no point.
ROUNDING = 0.002


@dataclass(frozen=True, eq=False)
class Quality:
    """A row a point, in metres, fitted minus given; NaN where there is nothing to compare.

    `left_out` is the miss at a point of the fit made without it: what to expect at a new point.
    `sigma0` is in metres, or a pure number where the points had covariances.
    """

    residuals: FloatArray
    left_out: FloatArray
    suspect: BoolArray
    sigma0: float | None
    degrees_of_freedom: int

    @property
    def accuracy(self) -> float | None:
        """Root mean square length of the leave-one-out errors, in metres."""
        known = np.isfinite(self.left_out).any(axis=1)
        if not known.any():
            return None
        return float(np.sqrt(np.nansum(self.left_out**2) / known.sum()))


class PointEquations:
    """The equations design @ parameters = misclosure, with k rows for each of n points.

    `design` is (n, k, p), `misclosure` and `used` (n, k), `covariance` (n, k, k).
    """

    def __init__(
        self,
        design: FloatArray,
        misclosure: FloatArray,
        covariance: FloatArray | None = None,
        used: BoolArray | None = None,
    ) -> None:
        self.used = np.ones(misclosure.shape, bool) if used is None else used
        self.weighted = covariance is not None
        self.design = np.where(self.used[..., None], design, 0.0)
        self.misclosure = np.where(self.used, misclosure, 0.0)
        identity = np.eye(misclosure.shape[1])
        both = self.used[:, :, None] & self.used[:, None, :]
        covariance = np.where(both, identity if covariance is None else covariance, identity)
        if not all(np.isfinite(a).all() for a in (self.design, self.misclosure, covariance)):
            raise GeodesyError("a common point has a coordinate or sigma that is not a number")
        try:
            self.root = np.linalg.cholesky(covariance)
        except np.linalg.LinAlgError:
            raise GeodesyError("a common point has a zero sigma in both systems") from None
        whiten = np.linalg.inv(self.root)
        self._rows = whiten @ self.design
        self._right = np.einsum("nij,nj->ni", whiten, self.misclosure)
        everyone = np.ones(len(misclosure), bool)
        self.parameters, self._cofactor, self._basis = self._solve(everyone)
        self.degrees_of_freedom = int(self.used.sum()) - design.shape[2]
        squares = ((self._rows @ self.parameters - self._right) ** 2).sum()
        redundant = self.degrees_of_freedom > 0
        self.sigma0 = float(np.sqrt(squares / self.degrees_of_freedom)) if redundant else None

    @property
    def covariance(self) -> FloatArray:
        """Of the parameters, a posteriori. With nothing redundant: a priori, or else NaN."""
        if self.sigma0 is None:
            return self._cofactor * (1.0 if self.weighted else np.nan)
        return self._cofactor * self.sigma0**2

    def quality(self) -> Quality:
        residuals = self.design @ self.parameters - self.misclosure
        everyone = np.ones(len(residuals), bool)
        left_out, _, _ = self._leave_out(everyone, self.parameters, self._basis)
        return Quality(
            np.where(self.used, residuals, np.nan),
            np.where(self.used, left_out, np.nan),
            self._suspects(),
            self.sigma0,
            self.degrees_of_freedom,
        )

    def _solve(self, kept: BoolArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Parameters, their cofactors, and an orthonormal basis of the kept points' design."""
        shape = self._rows[kept].shape
        rows = self._rows[kept].reshape(-1, shape[2])
        if self.used[kept].sum() < shape[2]:
            raise GeodesyError(
                f"{self.used[kept].sum()} common coordinates cannot fix {shape[2]} parameters; "
                "add common points"
            )
        scale = np.maximum(np.linalg.norm(rows, axis=0), 1e-300)
        basis, singular, right = np.linalg.svd(rows / scale, full_matrices=False)
        if singular[-1] <= 1e-7 * singular[0]:
            raise GeodesyError(
                "the common points do not fix the parameters: they coincide or lie on one line; "
                "add points around the area"
            )
        inverse = right.T / singular / scale[:, None]
        parameters = inverse @ (basis.T @ self._right[kept].ravel())
        return parameters, inverse @ inverse.T, basis.reshape(shape)

    def _leave_out(
        self, kept: BoolArray, parameters: FloatArray, basis: FloatArray
    ) -> tuple[FloatArray, FloatArray, float]:
        """Each kept point's miss when left out, its share of the sum of squares, and that sum."""
        residuals = self._rows[kept] @ parameters - self._right[kept]
        redundancy = np.eye(basis.shape[1]) - basis @ basis.transpose(0, 2, 1)
        checked = np.linalg.eigvalsh(redundancy)[:, 0] > 1e-9
        miss = np.full_like(residuals, np.nan)
        miss[checked] = np.linalg.solve(redundancy[checked], residuals[checked, :, None])[..., 0]
        share = (miss * residuals).sum(axis=1)
        return np.einsum("nij,nj->ni", self.root[kept], miss), share, float((residuals**2).sum())

    def _suspects(self) -> BoolArray:
        """Points that miss by more than the scatter of the others allows, by an F test.

        Two blunders hide each other, so the worst fifth of the points is peeled off one by one
        whatever each test says, and all up to the last that fails are named (Rosner, 1983).
        """
        kept = self.used.sum(axis=1) > 0
        suspect = np.zeros(len(kept), bool)
        peeled: list[int] = []
        patience = min(int(kept.sum()) // 5, 10)
        while len(peeled) <= suspect.sum() + patience and len(peeled) < 200:
            try:
                parameters, _, basis = self._solve(kept)
            except GeodesyError:
                break
            miss, share, squares = self._leave_out(kept, parameters, basis)
            own = self.used[kept].sum(axis=1)
            others = own.sum() - len(parameters) - own
            testable = np.isfinite(share) & (others > 0) & (np.abs(miss).max(axis=1) > ROUNDING)
            if not testable.any():
                break
            own, others, share = own[testable], others[testable], share[testable]
            ratio = share / own / (np.maximum(squares - share, 1e-12 * squares) / others)
            chance = fdtrc(own, others, ratio)
            worst = np.lexsort((-ratio, chance))[0]
            peeled.append(int(np.flatnonzero(kept)[testable][worst]))
            if chance[worst] < FALSE_ALARM / kept.sum() / (patience + 1):
                suspect[peeled] = True
            kept[peeled[-1]] = False
        return suspect


def summed(first: FloatArray | None, second: FloatArray | None) -> FloatArray | None:
    """Covariance of a difference; a side that has none counts as free of error."""
    if first is None or second is None:
        return second if first is None else first
    return first + second
