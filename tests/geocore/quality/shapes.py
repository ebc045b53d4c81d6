"""Simulated networks of awkward shapes, each as the start and the end station of its lines."""

import numpy as np
from scipy.spatial import Delaunay


def _ends(*groups):
    return tuple(np.concatenate([np.ravel(group[side]) for group in groups]) for side in (0, 1))


def triangulation(points):
    corners = Delaunay(points).simplices.astype(np.int64)
    sides = np.sort(np.r_[corners[:, :2], corners[:, 1:], corners[:, ::2]], axis=1)
    return np.divmod(np.unique(sides[:, 0] * len(points) + sides[:, 1]), len(points))


def mesh(n):
    return triangulation(np.random.default_rng(1).random((n, 2)))


def squares(n):
    side = int(n**0.5)
    at = np.arange(side * side).reshape(side, side)
    return _ends((at[:-1], at[1:]), (at[:, :-1], at[:, 1:]))


def honeycomb(n):
    side = int(n**0.5)
    at = np.arange(side * side).reshape(side, side)
    rung = np.add(*np.indices((side - 1, side))) % 2 == 0
    return _ends((at[:-1][rung], at[1:][rung]), (at[:, :-1], at[:, 1:]))


def radials(n):
    return np.arange(3, n) % 3, np.arange(3, n)


def two_bases(n):
    rovers = np.arange(2, n)
    return _ends(([0], [1]), (0 * rovers, rovers), (0 * rovers + 1, rovers))


def three_untied_bases(n):
    rovers = np.arange(3, n)
    return _ends(*((0 * rovers + base, rovers) for base in range(3)))


def traverses_between_hubs(n):
    first = np.arange(2, n - 1, 2)
    return _ends((0 * first, first), (first, first + 1), (first + 1, 0 * first + 1))


def corridor(n):
    at = np.arange(n)
    return _ends((at[:-1], at[1:]), (at[:-2], at[2:]))


def ring(n):
    return np.arange(n), (np.arange(n) + 1) % n


def traverses(n, legs=50):
    start, end = squares(max(n // (2 * legs), 4))
    inner = start.max() + 2 + np.arange(len(start) * (legs - 1)).reshape(len(start), -1)
    path = np.c_[start, inner, end]
    return _ends((path[:, :-1], path[:, 1:]))


def towns(n, size=100):
    start, end = mesh(size)
    first, second = honeycomb(max(n // size, 9))
    shift = np.arange(second.max() + 1)[:, None] * size
    return _ends((start + shift, end + shift), (first * size, second * size + 1))


def repeats(n):
    return tuple(np.tile(ends, n // 10) for ends in mesh(14))


SHAPES = [
    mesh,
    squares,
    honeycomb,
    radials,
    two_bases,
    three_untied_bases,
    traverses_between_hubs,
    corridor,
    ring,
    traverses,
    towns,
    repeats,
]
