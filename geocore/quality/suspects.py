"""Observations under suspicion, and how their tests change as some of them are left out."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from geocore.adjustment.linear.equations import Equations
from geocore.adjustment.linear.small import diagonals
from geocore.adjustment.linear.solution import Solution
from geocore.adjustment.solver.structure import component_rows
from geocore.arrays import FloatArray
from geocore.quality.reliability import Tested, quadratic_forms

EQUAL = 1e-6  # relative; the sides of one traverse have the same statistic but for rounding
_CROWDED = 40  # observations at a node, beyond which an error in one hardly shows in another


class Observation(NamedTuple):
    """The `part`-th observation in set `row` of the equations numbered `group`."""

    group: int
    row: int
    part: int


class Catalogue:
    """The observations of some groups under one numbering, and the nodes that each bears on."""

    def __init__(self, equations: list[Equations], groups: list[int]) -> None:
        self.equations, self.groups = equations, groups
        chosen = [equations[group] for group in groups]
        self.first = np.cumsum([0] + [group.misclosure.size // group.size for group in chosen])
        observations, nodes = [], []
        for first, group in zip(self.first, chosen, strict=False):
            count, rows, width, _ = group.design.shape
            parts = rows // group.size
            design = group.design.reshape(count, parts, group.size, width, 3)
            row, part, column = np.nonzero(design.any(axis=(2, 4)))
            observations.append(first + row * parts + part)
            nodes.append(group.nodes[row, column])
        observation, node = np.concatenate(observations), np.concatenate(nodes)
        quiet = np.bincount(node)[node] <= _CROWDED
        self.observation, self.node = observation[quiet], node[quiet]

    def name(self, index: int) -> Observation:
        at = int(np.searchsorted(self.first, index, side="right")) - 1
        group = self.equations[self.groups[at]]
        parts = group.misclosure.shape[1] // group.size
        return Observation(self.groups[at], *divmod(int(index - self.first[at]), parts))

    def without(self, indices: list[int]) -> list[Equations]:
        """The original equations with these observations unused."""
        masks = {group: self.equations[group].used.copy() for group in self.groups}
        for group, row, part in map(self.name, indices):
            masks[group][row].reshape(-1, self.equations[group].size)[part] = False
        return [
            replace(group, used=masks[number]) if number in masks else group
            for number, group in enumerate(self.equations)
        ]

    def largest_nearby(self, values: FloatArray) -> FloatArray:
        """For each observation, the largest value among those that share a node with it."""
        at_node = np.zeros(self.node.max(initial=0) + 1)
        np.maximum.at(at_node, self.node, values[self.observation])
        largest = values.copy()
        np.maximum.at(largest, self.observation, at_node[self.node])
        return largest


class Suspects:
    """The joint tests of c observations, kept exact through removals without adjusting again.

    Leaving an observation out is a step of Cholesky's elimination on the covariance of the
    weighted residuals. Observations with fewer rows than the largest are padded with unused ones.
    """

    def __init__(
        self, solution: Solution, tested: Mapping[int, Tested], names: list[Observation]
    ) -> None:
        count, size = len(names), max(solution.equations[name.group].size for name in names)
        self.names = names
        self._score = np.zeros((count, size))
        self._counted = np.zeros((count, size), dtype=bool)
        weight = np.zeros((count, size, count, size))
        clusters: dict[tuple[int, int], list[tuple[int, slice]]] = {}
        pulls, unknowns, columns = [], [], []
        for at, (group, row, part) in enumerate(names):
            equations, weights = solution.equations[group], solution.weights[group][row]
            own = equations.size
            rows = slice(part * own, (part + 1) * own)
            self._score[at, :own] = tested[group].score[row, part]
            self._counted[at, :own] = equations.used[row, rows]
            clusters.setdefault((group, row), []).append((at, rows))
            for other, theirs in clusters[group, row]:
                weight[at, :own, other, :own] = weights[rows, theirs]
                weight[other, :own, at, :own] = weights[theirs, rows]
            pull = weights[rows] @ equations.design[row].reshape(len(weights), -1)
            pulls.append(pull.ravel())
            unknowns.append(np.tile(component_rows(equations.nodes[row]), own))
            columns.append(np.repeat(at * size + np.arange(own), pull.shape[1]))
        places = np.concatenate(unknowns), np.concatenate(columns)
        shape = solution.corrections.size, count * size
        absorbed = solution.normals.project_inverse(
            csr_array((np.concatenate(pulls), places), shape)
        )
        each = np.arange(count)
        self._covariance = weight - absorbed.reshape(weight.shape)
        self._weight, self._blocks = weight[each, :, each, :], self._covariance[each, :, each, :]
        self._updates = np.empty((count * size, count * size))
        self.removed = 0  # rows
        self.spare = np.ones(count, dtype=bool)  # still in, and checked in every direction
        self._test()

    def _test(self) -> None:
        statistic, rank = quadratic_forms(self._score, self._blocks, self._weight, self._counted)
        self.statistic = np.nan_to_num(statistic)
        self.spare &= rank == self._counted.sum(axis=1)

    def worst(self, limit: FloatArray) -> int | None:
        """The spare suspect that exceeds its limit most, if any does.

        Of equals it is the one with most redundancy, whose loss moves the stations least.
        """
        excess = np.where(self.spare, self.statistic / limit, 0.0)
        if excess.max() <= 1:
            return None
        equals = np.flatnonzero(excess >= excess.max() * (1 - EQUAL))
        checked, weight = (diagonals(m[equals]).sum(axis=1) for m in (self._blocks, self._weight))
        return int(equals[(checked / weight).argmax()])

    def remove(self, at: int) -> None:
        """Leaves one suspect out, and tests the others again."""
        count, size = self._score.shape
        own, earlier = self._counted[at], self._updates[: self.removed]
        rows = self._covariance[at, own].reshape(-1, count * size)
        rows = rows - earlier[:, at * size + np.flatnonzero(own)].T @ earlier
        whiten = np.linalg.inv(np.linalg.cholesky(self._blocks[at][np.ix_(own, own)]))
        update = self._updates[self.removed : self.removed + len(rows)] = whiten @ rows
        self.removed += len(rows)
        update = update.reshape(-1, count, size)
        self._score -= np.tensordot(whiten @ self._score[at, own], update, axes=1)
        self._blocks -= np.einsum("rma,rmb->mab", update, update)
        self.spare[at] = False
        self._test()
