"""The inverse of the matrix where the matrix itself is not zero (Takahashi, Fagan, Chen 1973)."""

import numpy as np

from geocore.adjustment.solver.factor import Factor
from geocore.adjustment.solver.sweep import Progress, sweep
from geocore.arrays import FloatArray


def selected_inverse(factor: Factor, progress: Progress | None = None) -> FloatArray:
    """The blocks (slots, 3, 3) of N⁻¹ on the pattern of N.

    Going down the tree, the inverse on a front's boundary is part of its parent's, and gives the
    rest: Z₂₁ = -Z₂₂ X and Z₁₁ = (L₁₁L₁₁ᵀ)⁻¹ - Xᵀ Z₂₁, where X = L₂₁ L₁₁⁻¹.
    """
    structure = factor.structure
    fronts = structure.fronts
    entries = np.empty((structure.pattern.slots, 3, 3))
    handed: dict[int, FloatArray] = {}

    def invert(number: int) -> None:
        front, panel = fronts[number], factor.panels[number]
        size, own = panel.shape
        inverse = np.empty((size, size if front.children else own))
        above = handed.pop(number) if front.parent >= 0 else np.empty((0, 0))
        root = panel[:own]
        reach = panel[own:] @ -root
        np.matmul(above, reach, out=inverse[own:, :own])
        corner = root.T @ root
        corner += reach.T @ inverse[own:, :own]
        inverse[:own, :own] = corner
        at = front.entries
        by_node = inverse.reshape(size // 3, 3, -1, 3)
        entries[at] = by_node[structure.rows[at], :, structure.columns[at], :]
        if front.children:
            inverse[:own, own:] = inverse[own:, :own].T
            inverse[own:, own:] = above
            for child in front.children:
                rows = fronts[child].in_parent
                # Clipping never happens; it only spares the check of every index.
                handed[child] = inverse.take(rows, 0).take(rows, 1, mode="clip")

    sweep(structure, invert, upward=False, stage="inverting", progress=progress)
    entries[structure.mirrored] = entries[structure.mirrored].swapaxes(1, 2)
    blocks = np.empty_like(entries)
    blocks[structure.slots] = entries
    diagonal = blocks[: structure.pattern.size]
    diagonal[...] = (diagonal + diagonal.swapaxes(1, 2)) / 2
    return blocks
