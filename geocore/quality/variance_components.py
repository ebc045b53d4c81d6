"""Weights from the adjustment itself (Glushkov, Nasretdinov, Sharavin 2002, chapter 9).

The covariance of a set of rows is a known part plus an unknown value times a known shape V. With
the weighted residuals g = P v, the estimate makes gᵀV g equal to tr(P V) for maximum likelihood,
or to its true expectation tr(P Q_v P V) for Helmert's unbiased method.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from geocore.adjustment.linear.small import times
from geocore.adjustment.linear.solution import Solution
from geocore.arrays import BoolArray, FloatArray, IntArray
from geocore.errors import GeodesyError

Method = Literal["helmert", "maximum-likelihood"]

_ITERATIONS = {"helmert": 50, "maximum-likelihood": 200}
_TOLERANCE = 1e-5  # relative change of every value
_LEAST_REDUNDANCY = 0.99  # below one degree of freedom there is nothing to estimate from
_VANISHED = 1e-3  # of the redundancy that the component's group started with
_STRIDE = np.log(10.0)  # the most that a step changes the logarithm of one value against the rest
_COUPLED = 24  # with more components than this, each is updated on its own


@dataclass(frozen=True, eq=False)
class VarianceComponents:
    """The estimates by label, and the solution weighted with them.

    Where a component is not `estimable`, its group has too little redundancy or the estimate ran
    to zero, and the group keeps the covariances it came with.
    """

    values: FloatArray
    sigmas: FloatArray  # standard errors of the values; NaN where not estimable
    redundancy: FloatArray
    estimable: BoolArray
    converged: bool
    iterations: int
    solution: Solution


def estimate_factors(
    solution: Solution, labels: Sequence[ArrayLike], method: Method = "helmert"
) -> VarianceComponents:
    """A factor on the covariances of each label (section 9.2).

    `labels` has an integer for each group of equations, or for each of its m sets; -1 is no label.
    """
    shapes = [group.covariance for group in solution.equations]
    return _estimate(_Model(solution, labels, shapes, additive=False), method)


def estimate_additive(
    solution: Solution,
    labels: Sequence[ArrayLike],
    method: Method = "helmert",
    shapes: Sequence[ArrayLike] | None = None,
) -> VarianceComponents:
    """A variance for each label on top of the observations' own covariances (section 9.4).

    It stands for errors that the first stage, the baseline processing, could not see. It multiplies
    `shapes`, (m, d, d) a group, or else the identity, and then has the observations' unit squared.
    """
    if shapes is None:
        shapes = [np.eye(group.misclosure.shape[1]) for group in solution.equations]
    return _estimate(_Model(solution, labels, shapes, additive=True), method)


class _Model:
    """Covariances as functions of the values, and the sums by label that estimation needs."""

    def __init__(
        self,
        solution: Solution,
        labels: Sequence[ArrayLike],
        shapes: Sequence[ArrayLike],
        *,
        additive: bool,
    ) -> None:
        self.start, self.additive = solution, additive
        self.labels: list[IntArray] = []
        self.shapes: list[FloatArray] = []
        for group, label, shape in zip(solution.equations, labels, shapes, strict=True):
            self.labels.append(np.broadcast_to(np.asarray(label, np.int64), len(group.nodes)))
            self.shapes.append(np.broadcast_to(np.asarray(shape, float), group.covariance.shape))
        self.count = 1 + max((int(label.max(initial=-1)) for label in self.labels), default=-1)
        self.neutral = 0.0 if additive else 1.0

    def total(self, values: Sequence[FloatArray]) -> FloatArray:
        """Sums by label of values (m,) a group."""
        pairs = zip(self.labels, values, strict=True)
        sums = (np.bincount(label + 1, value, self.count + 1)[1:] for label, value in pairs)
        return np.sum([np.zeros(self.count), *sums], axis=0)

    def solve(self, values: FloatArray, previous: Solution) -> Solution:
        padded = np.append(values, self.neutral)
        equations = []
        for group, label, shape in zip(self.start.equations, self.labels, self.shapes, strict=True):
            part = padded[label][:, None, None] * shape
            equations.append(
                replace(group, covariance=group.covariance + part if self.additive else part)
            )
        return previous.again(equations)

    def redundancy(self, solution: Solution) -> FloatArray:
        return self.total([solution.redundancy(g).sum(axis=1) for g in range(len(self.labels))])

    def squares(self, solution: Solution) -> FloatArray:
        """gᵀV g by label."""
        scores = map(times, solution.weights, solution.residuals)
        pairs = zip(scores, self.shapes, strict=True)
        return self.total([np.einsum("ma,ma->m", g, times(shape, g)) for g, shape in pairs])

    def traces(self, solution: Solution, *, unbiased: bool) -> FloatArray:
        """tr(P V) by label, or tr(P Q_v P V) if `unbiased`."""
        traces = []
        for group, (weight, shape) in enumerate(zip(solution.weights, self.shapes, strict=True)):
            if unbiased:
                weight = weight - weight @ solution.adjusted_covariance(group) @ weight
            traces.append(np.einsum("mab,mab->m", weight, shape))
        return self.total(traces)

    def information(self, solution: Solution, chosen: IntArray) -> FloatArray:
        """Helmert's matrix for the `chosen` labels, as the average information of Gilmour (1995).

        tr(P Q_v P Vᵢ P Q_v P Vⱼ) needs the whole inverse; (Vᵢ g)ᵀ P Q_v P (Vⱼ g) has the same
        expectation, and needs one right-hand side a label.
        """
        loads, direct = [], []
        for weight, residuals, shape in zip(
            solution.weights, solution.residuals, self.shapes, strict=True
        ):
            load = times(shape, times(weight, residuals))
            direct.append(np.einsum("ma,ma->m", load, times(weight, load)))
            loads.append(load)
        right = np.empty((*solution.corrections.shape, len(chosen)))
        for column, wanted in enumerate(chosen):
            pairs = zip(loads, self.labels, strict=True)
            masked = [(load * (label == wanted)[:, None])[:, :, None] for load, label in pairs]
            right[:, :, column] = solution.right_side(masked)[:, :, 0]
        absorbed = np.tensordot(right, solution.normals.solve(right), axes=([0, 1], [0, 1]))
        return np.diag(self.total(direct)[chosen]) - absorbed


def _estimate(model: _Model, method: Method) -> VarianceComponents:
    if method not in _ITERATIONS:
        raise GeodesyError(f"the method is 'helmert' or 'maximum-likelihood', not {method!r}")
    solution, unbiased = model.start, method == "helmert"
    redundancy = model.redundancy(solution)
    squares, traces = model.squares(solution), model.traces(solution, unbiased=True)
    # Residuals a millionth of their sigmas are those of simulated or copied values.
    active = (redundancy > _VANISHED) & (squares > 1e-12 * traces) & (traces > 0)
    values = np.full(model.count, model.neutral)
    if model.additive and active.any():
        # Start from the excess of the residuals, or else from the size of the own covariances.
        excess = np.maximum(squares[active] / traces[active] - 1, 1.0)
        values[active] = excess * redundancy[active] / traces[active]
        solution = model.solve(values, solution)

    iterations, converged = 0, not active.any()
    last, damping = np.zeros(model.count), np.ones(model.count)
    while not converged and iterations < _ITERATIONS[method]:
        iterations += 1
        squares = values * model.squares(solution)
        traces = values * model.traces(solution, unbiased=unbiased)
        at = np.flatnonzero(active)
        step = np.zeros(model.count)
        step[at] = np.log(np.maximum(squares[at], 1e-300) / np.maximum(traces[at], 1e-300))
        # A component on its way to zero accounts for less and less of its group's redundancy.
        share = traces if unbiased else values * model.traces(solution, unbiased=True)
        vanished = active & (step < 0) & (share < _VANISHED * redundancy)
        if (unbiased or model.additive) and len(at) <= _COUPLED:
            information = model.information(solution, at) * np.outer(values[at], values[at])
            step[at] = _newton(information, squares[at], step[at])
        # A group that can be fitted exactly would leap to a weight that swamps the rest.
        step = np.maximum(step, min(step[at].max(), 0.0) - _STRIDE)
        damping = np.where(step * last < -0.5 * last**2, damping / 2, np.minimum(1.2 * damping, 1))
        last = step
        settled = np.abs(step).max() < _TOLERANCE
        if settled:
            # Only now: a group whose sigmas were far too small had no redundancy at the start.
            vanished |= active & (model.redundancy(solution) < _LEAST_REDUNDANCY)
        converged = settled and not vanished.any()
        if not converged:
            active &= ~vanished
            values = np.where(active, values * np.exp(damping * step), model.neutral)
            solution = model.solve(values, solution)
            converged = not active.any()

    sigmas = np.full(model.count, np.nan)
    sigmas[active] = _standard_errors(model, solution, values, np.flatnonzero(active))
    return VarianceComponents(
        values, sigmas, model.redundancy(solution), active, bool(converged), iterations, solution
    )


def _newton(information: FloatArray, squares: FloatArray, misfit: FloatArray) -> FloatArray:
    """The step in the logarithms of the values that makes each squares / trace 1.

    In logarithms no value can turn negative, and a common factor is found in one step.
    """
    information = information + 1e-9 * np.diag(np.diag(information)) + 1e-300 * np.eye(len(misfit))
    common = float(np.clip(0.0, misfit.min(), misfit.max()))
    wanted = squares * misfit
    step = np.zeros(len(misfit))
    loose = np.ones(len(misfit), dtype=bool)
    while loose.any():
        rest = wanted[loose] - information[np.ix_(loose, ~loose)] @ step[~loose]
        step[loose] = np.linalg.solve(information[np.ix_(loose, loose)], rest)
        beyond = np.where(loose, np.abs(step - common), 0.0)
        if beyond.max() <= _STRIDE:
            break
        worst = beyond.argmax()
        step[worst] = common + np.sign(misfit[worst] - common or step[worst] - common) * _STRIDE
        loose[worst] = False
    return step


def _standard_errors(
    model: _Model, solution: Solution, values: FloatArray, at: IntArray
) -> FloatArray:
    if not 0 < len(at) <= _COUPLED:
        return values[at] * np.sqrt(2 / (values * model.traces(solution, unbiased=True))[at])
    information = model.information(solution, at) * np.outer(values[at], values[at])
    return values[at] * np.sqrt(2 * np.diag(np.linalg.pinv(information, hermitian=True)))
