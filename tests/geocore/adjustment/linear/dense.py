"""Random networks, and their textbook solution with dense matrices to compare the engine with."""

from types import SimpleNamespace

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial import Delaunay

from geocore.adjustment.linear.equations import Equations, differences
from geocore.frames.ellipsoid import WGS84


def random_covariances(rng, count, rows, sigma=0.003):
    spread = rng.normal(size=(count, rows, rows + 3))
    return sigma**2 * spread @ spread.swapaxes(1, 2) / (rows + 3)


def noise(rng, covariance):
    return (np.linalg.cholesky(covariance) @ rng.normal(size=(*covariance.shape[:2], 1)))[:, :, 0]


def triangulation(rng, count, latitude=55.0, longitude=37.0):
    """Positions (count, 3) and the sides (m, 2) of their triangles, pointing either way."""
    plan = rng.uniform(-0.4, 0.4, (count, 2))
    geodetic = np.column_stack([plan + np.array([latitude, longitude]), rng.uniform(0, 900, count)])
    corners = Delaunay(plan).simplices
    sides = np.unique(np.sort(corners[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    return WGS84.to_geocentric(geodetic), rng.permuted(sides, axis=1)


def baselines(rng, sides, sigma=0.003):
    """Baselines whose true corrections are zero."""
    covariance = random_covariances(rng, len(sides), 3, sigma)
    return differences(*np.transpose(sides), noise(rng, covariance), covariance)


def sessions(rng, members, sigma=0.003):
    """Correlated baselines from the first of each row of `members` to the others."""
    count, width = np.shape(members)
    design = np.kron(np.column_stack([-np.ones(width - 1), np.eye(width - 1)]), np.eye(3))
    covariance = random_covariances(rng, count, 3 * (width - 1), sigma)
    return Equations(members, design.reshape(-1, width, 3), noise(rng, covariance), covariance)


def distances(rng, xyz, sides, sigma=0.002):
    along = xyz[sides[:, 1]] - xyz[sides[:, 0]]
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    design = np.stack([-along, along], axis=1)[:, None]
    return Equations(sides, design, rng.normal(0, sigma, (len(sides), 1)), sigma**2)


def holding(count, *nodes):
    free = np.ones((count, 3), dtype=bool)
    free[list(nodes)] = False
    return free


def dense_solution(equations, free, axes=None, gauge=None):
    """Every matrix of the adjustment in full; `gauge` (3n, r) borders a singular one."""
    count = len(free)
    rows = []
    for group in equations:
        for nodes, design in zip(group.nodes, group.design, strict=True):
            rows.append(np.zeros((len(design), count, 3)))
            for column, node in enumerate(nodes):
                rows[-1][:, node] += design[:, column]
    design = np.concatenate(rows).reshape(-1, 3 * count)
    observed = block_diag(*(matrix for group in equations for matrix in group.covariance))
    misclosure = np.concatenate([group.misclosure.ravel() for group in equations])
    used = np.concatenate([group.used.ravel() for group in equations])
    weight = np.zeros_like(observed)
    weight[np.ix_(used, used)] = np.linalg.inv(observed[np.ix_(used, used)])
    moves = (np.eye(3 * count) if axes is None else block_diag(*axes))[free.ravel()].T
    normal = moves.T @ design.T @ weight @ design @ moves
    defect = 0
    if gauge is not None:
        defect = gauge.shape[1]
        border = np.linalg.qr(moves.T @ gauge)[0] * normal.max()
        normal = np.block([[normal, border], [border.T, np.zeros((defect, defect))]])
    covariance = moves @ np.linalg.inv(normal)[: free.sum(), : free.sum()] @ moves.T
    gain = covariance @ design.T @ weight
    to_residuals = design @ gain - np.eye(len(design))
    residuals = to_residuals @ misclosure
    return SimpleNamespace(
        design=design,
        weight=weight,
        gain=gain,
        used=used,
        corrections=(gain @ misclosure).reshape(count, 3),
        covariance=covariance,
        blocks=covariance.reshape(count, 3, count, 3).swapaxes(1, 2),
        residuals=residuals,
        residual_covariance=to_residuals @ observed @ to_residuals.T,
        redundancy=-np.diag(to_residuals) * used,
        chi_squared=residuals @ weight @ residuals,
        degrees_of_freedom=used.sum() - free.sum() + defect,
    )


def flat(arrays):
    return np.concatenate([array.ravel() for array in arrays])
