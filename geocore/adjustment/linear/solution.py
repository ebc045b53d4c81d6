"""Solves observation equations by least squares, and answers for the accuracy of the result."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from geocore.adjustment.linear.equations import Equations
from geocore.adjustment.linear.inner import DatumChange, InnerConstraints, moving_nodes
from geocore.adjustment.linear.normals import Freedom, Normals, gather
from geocore.adjustment.solver.errors import SingularError
from geocore.adjustment.solver.structure import Structure, analyse, component_rows
from geocore.adjustment.solver.sweep import Progress
from geocore.arrays import BoolArray, FloatArray, IntArray
from geocore.errors import GeodesyError
from geocore.parallel import each

# A movement resisted by less than this share of its nodes' own weights is lost in rounding.
_UNRESISTED = 1e-14
# The basis of inner constraints may be resisted this much: plumb lines turn as a network shifts.
_NEARLY_UNRESISTED = 1e-8
_PAIRS_AT_ONCE = 250


def solve(
    equations: Sequence[Equations],
    free: ArrayLike,
    axes: FloatArray | None = None,
    *,
    inner: InnerConstraints | None = None,
    structure: Structure | None = None,
    progress: Progress | None = None,
) -> "Solution":
    """The least-squares corrections to the components of n nodes that are `free` (n, 3).

    At a node that is partly held, `free` counts along the orthonormal rows of its `axes` (n, 3, 3).
    The `structure` of an earlier solution saves ordering the same network again.
    """
    free = np.array(free, dtype=bool)
    if free.ndim != 2 or free.shape[1] != 3 or not len(free):
        raise GeodesyError("`free` must have three components for each of at least one node")
    cliques = [group.nodes for group in equations]
    if any(nodes.size and not 0 <= nodes.min() <= nodes.max() < len(free) for nodes in cliques):
        raise GeodesyError(f"an equation names a node that is not among the {len(free)} given")
    if progress:
        progress("ordering", 0.0)
    structure = analyse(len(free), cliques, structure)
    if progress:
        progress("ordering", 1.0)
    return Solution(equations, free, axes, inner, structure, progress)


class Solution:
    """Corrections (n, 3) and residuals (m, d) a group; a priori covariances when asked for."""

    def __init__(
        self,
        equations: Sequence[Equations],
        free: BoolArray,
        axes: FloatArray | None,
        inner: InnerConstraints | None,
        structure: Structure,
        progress: Progress | None,
    ) -> None:
        self.equations = list(equations)
        self.structure = structure
        self.weights = [group.weigh(number) for number, group in enumerate(equations)]
        self._datum = free, axes, inner
        self._progress = progress
        self._freedom = Freedom.from_axes(free, axes)
        self._change = None
        if inner is not None and inner.basis.shape[2]:
            self._change = DatumChange.from_constraints(inner, self._freedom)
            turned = np.tile(np.eye(3), (len(free), 1, 1))
            turned[self._freedom.bound] = self._freedom.axes
            self._freedom = Freedom.from_axes(free & ~self._change.anchors, turned)

        corrections = self._solve_and_probe()
        if inner is not None and self._change is not None:
            self._check_basis(self._change.basis)
            offset = 0.0 if inner.offset is None else inner.offset
            self.corrections = self._change.apply(corrections + offset) - offset
        else:
            self.corrections = corrections
        self.residuals = [
            group.apply(corrections[:, :, None])[:, :, 0] - group.misclosure for group in equations
        ]
        self.chi_squared = float(self._squares([v[:, :, None] for v in self.residuals])[0])
        rows = sum(int(np.count_nonzero(group.used)) for group in equations)
        self.degrees_of_freedom = rows - int(self._freedom.free.sum())

    @property
    def variance_factor(self) -> float:
        """The a posteriori variance of unit weight, or 1 where nothing is redundant."""
        return self.chi_squared / self.degrees_of_freedom if self.degrees_of_freedom else 1.0

    @cached_property
    def normals(self) -> Normals:
        """The factored normal equations; under inner constraints, those of a minimal datum."""
        return Normals.from_equations(
            self.equations, self.weights, self._freedom, self.structure, self._progress
        )

    def release(self) -> None:
        """Frees the factor, which is most of the memory. It is rebuilt if it is needed again."""
        vars(self).pop("normals", None)

    def again(self, equations: Sequence[Equations]) -> "Solution":
        """The solution of other equations in the same datum. This one's factor is released."""
        self.release()
        return solve(
            equations,
            self._datum[0],
            self._datum[1],
            inner=self._datum[2],
            structure=self.structure,
            progress=self._progress,
        )

    def apply_inverse(self, right: FloatArray) -> FloatArray:
        """The covariance matrix of all corrections times `right`, (n, 3) or (n, 3, r)."""
        columns = np.asarray(right, dtype=float).reshape(len(right), 3, -1)
        if self._change is None:
            return self.normals.solve(columns).reshape(right.shape)
        solved = self.normals.solve(self._change.apply_transposed(columns))
        return self._change.apply(solved).reshape(right.shape)

    def corrections_for(self, misclosures: Sequence[FloatArray]) -> FloatArray:
        """The corrections (n, 3) that other misclosures, (m, d) a group, would give."""
        return self.apply_inverse(self.right_side([m[:, :, None] for m in misclosures]))[:, :, 0]

    def right_side(self, misclosures: Sequence[FloatArray]) -> FloatArray:
        """AᵀP times r sets of misclosures, (m, d, r) a group, as (n, 3, r)."""
        sets = misclosures[0].shape[2] if misclosures else 1
        total = np.zeros((self.structure.pattern.size, 3, sets))
        for group, weight, values in zip(self.equations, self.weights, misclosures, strict=True):
            group.add_transposed(weight @ values, total)
        return total

    def covariance(self, i: ArrayLike | None = None, j: ArrayLike | None = None) -> FloatArray:
        """Covariance blocks (len, 3, 3) of all nodes, of the nodes `i`, or of `i` with `j`."""
        pattern = self.structure.pattern
        one = np.arange(pattern.size) if i is None else np.asarray(i, dtype=np.int64).ravel()
        other = one if j is None else np.asarray(j, dtype=np.int64).ravel()
        one, other = np.broadcast_arrays(one, other)
        slots = one if j is None else pattern.find(one, other)
        blocks = self._inverse.take(slots, 0)
        blocks[one < other] = blocks[one < other].swapaxes(1, 2)
        apart = np.flatnonzero(slots < 0)
        for start in range(0, len(apart), _PAIRS_AT_ONCE):
            pairs = apart[start : start + _PAIRS_AT_ONCE]
            nodes, at = np.unique(np.concatenate([one[pairs], other[pairs]]), return_inverse=True)
            joint = self._joint(nodes).reshape(len(nodes), 3, len(nodes), 3)
            blocks[pairs] = joint[at[: len(pairs)], :, at[len(pairs) :], :]
        if self._change is not None:
            basis, partner = self._change.basis, self._partner
            blocks -= basis[one] @ partner[other].swapaxes(1, 2)
            blocks -= partner[one] @ basis[other].swapaxes(1, 2)
        return blocks

    def difference_covariance(self, i: ArrayLike, j: ArrayLike) -> FloatArray:
        """Covariances (len, 3, 3) of the vectors from the nodes `i` to the nodes `j`."""
        cross = self.covariance(i, j)
        return self.covariance(i) + self.covariance(j) - cross - cross.swapaxes(1, 2)

    def joint_covariance(self, nodes: ArrayLike) -> FloatArray:
        """The dense covariance matrix (3q, 3q) of any q nodes."""
        nodes = np.asarray(nodes, dtype=np.int64)
        joint = self._joint(nodes)
        if self._change is not None:
            change = np.tensordot(self._change.basis[nodes], self._partner[nodes], axes=(2, 2))
            joint -= change.reshape(joint.shape) + change.reshape(joint.shape).T
        return joint

    def linked_covariance(self, nodes: IntArray) -> FloatArray:
        """Joint covariances (m, 3k, 3k) of rows of `nodes` (m, k) that share an observation."""
        joint = gather(self.structure.pattern, self._inverse, nodes)
        if self._change is not None:
            shape = *joint.shape[:2], self._change.basis.shape[2]
            partner = self._partner[nodes].reshape(shape)
            change = self._change.basis[nodes].reshape(shape) @ partner.swapaxes(1, 2)
            joint -= change + change.swapaxes(1, 2)
        return joint

    def adjusted_covariance(self, group: int) -> FloatArray:
        """Covariances A Q Aᵀ (m, d, d) of a group's adjusted observations."""
        if group not in self._adjusted:
            equations = self.equations[group]
            adjusted = np.empty(equations.covariance.shape)
            inverse = self._inverse

            def propagate(batch: slice) -> None:
                design = equations.matrices[batch]
                joint = gather(self.structure.pattern, inverse, equations.nodes[batch])
                np.matmul(design @ joint, design.swapaxes(1, 2), out=adjusted[batch])

            each(propagate, equations.batches())
            self._adjusted[group] = adjusted
        return self._adjusted[group]

    def residual_covariance(self, group: int) -> FloatArray:
        """Covariances (m, d, d) of a group's residuals, those of unused rows included."""
        equations, adjusted = self.equations[group], self.adjusted_covariance(group)
        result = equations.covariance - adjusted
        partly = np.flatnonzero(~equations.used.all(axis=1))
        observed = equations.covariance[partly]
        cross = adjusted[partly] @ self.weights[group][partly] @ observed
        result[partly] = observed + adjusted[partly] - cross - cross.swapaxes(1, 2)
        return result

    def redundancy(self, group: int) -> FloatArray:
        """Redundancy numbers (m, d): the share of a row's error that its residual shows."""
        absorbed = np.einsum("mab,mab->ma", self.adjusted_covariance(group), self.weights[group])
        return self.equations[group].used - absorbed

    @cached_property
    def _inverse(self) -> FloatArray:
        return self.normals.selected_inverse(self._progress)

    @cached_property
    def _adjusted(self) -> dict[int, FloatArray]:
        return {}

    @cached_property
    def _partner(self) -> FloatArray:
        """Y (n, 3, r) such that S Q Sᵀ = Q - basis Yᵀ - Y basisᵀ."""
        assert self._change is not None
        solved = self.normals.solve(self._change.gauge)
        return (solved + self._change.apply(solved)) / 2

    def _joint(self, nodes: IntArray) -> FloatArray:
        rows = component_rows(nodes)
        shape = 3 * self.structure.pattern.size, len(rows)
        picks = csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), shape=shape)
        return self.normals.project_inverse(picks)

    def _squares(self, values: Sequence[FloatArray]) -> FloatArray:
        """The weighted sums of squares (r,) of values (m, d, r) a group."""
        sums = (
            np.einsum("mar,mar->r", v, p @ v) for v, p in zip(values, self.weights, strict=True)
        )
        return sum(sums, np.zeros(1))

    def _resistance(self, movements: FloatArray) -> FloatArray:
        """What movements (n, 3, r) cost in chi-squared, as a share of moving each node alone."""
        alone = np.einsum("na,nar->r", self.normals.scale, self._freedom.inward(movements) ** 2)
        cost = self._squares([group.apply(movements) for group in self.equations])
        return np.divide(cost, alone, out=np.full(len(alone), np.nan), where=alone > 0)

    def _solve_and_probe(self) -> FloatArray:
        """The corrections, refined once, unless the network is singular.

        Rounding can leave a healthy-looking pivot where there should be none, so a random load
        rides along with both solutions: inverse iteration turns it into the weakest movement,
        whose resistance is then taken from the observations themselves, free of that rounding.
        """
        normals, freedom = self.normals, self._freedom
        root = np.sqrt(normals.scale)[:, :, None]
        random = np.random.default_rng(0)
        misclosures = [group.misclosure[:, :, None] for group in self.equations]
        load = freedom.outward(root * random.standard_normal(root.shape))
        first = normals.solve(np.concatenate([self.right_side(misclosures), load], axis=2))
        left = [
            m - g.apply(first[:, :, :1]) for m, g in zip(misclosures, self.equations, strict=True)
        ]
        load = freedom.outward(root**2 * freedom.inward(first[:, :, 1:]))
        second = normals.solve(np.concatenate([self.right_side(left), load], axis=2))
        weakest = second[:, :, 1:]
        hidden = bool(self._resistance(weakest)[0] < _UNRESISTED)
        defects = normals.factor.defects
        if not hidden and not len(defects):
            return first[:, :, 0] + second[:, :, 0]

        # A load on the replaced pivots alone moves the network along its null space.
        loads = np.zeros((root.size, 2))
        loads[defects] = root.reshape(-1, 1)[defects] * random.uniform(1, 2, (len(defects), 2))
        movements = normals.factor.solve(loads.reshape(-1, 3, 2))
        if hidden:
            movements = np.concatenate([movements, freedom.inward(weakest)], axis=2)
        raise SingularError(moving_nodes(root * movements), len(defects) + hidden)

    def _check_basis(self, basis: FloatArray) -> None:
        if (self._resistance(basis) > _NEARLY_UNRESISTED).any():
            raise GeodesyError(
                "the observations already fix part of the datum that the inner constraints set"
            )
