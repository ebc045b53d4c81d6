"""Central differences, against which the analytic Jacobians are checked."""

import numpy as np


def derivatives(function, at, steps):
    """Of `function` by the last axis of `at`, as the last axis of the result."""
    at = np.asarray(at, dtype=float)
    steps = np.broadcast_to(steps, at.shape[-1:])
    return np.stack(
        [(function(at + step) - function(at - step)) / (2 * step.max()) for step in np.diag(steps)],
        axis=-1,
    )


def anywhere(rng, count):
    """Latitude, longitude and height of points all over the Earth but its poles."""
    return rng.uniform([-85, -180, -100], [85, 180, 4000], (count, 3))
