"""Array types, and the packed form in which tables keep a 3 x 3 covariance."""

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]


def unpack_covariance(packed: FloatArray) -> FloatArray:
    """Symmetric matrices (..., 3, 3) from rows (..., 6) in the order xx xy xz yy yz zz."""
    return packed[..., [0, 1, 2, 1, 3, 4, 2, 4, 5]].reshape(*packed.shape[:-1], 3, 3)


def pack_covariance(matrices: FloatArray) -> FloatArray:
    """Rows (..., 6) in the order xx xy xz yy yz zz from symmetric matrices (..., 3, 3)."""
    return matrices[..., [0, 0, 0, 1, 1, 2], [0, 1, 2, 1, 2, 2]]


def propagate(jacobian: FloatArray, covariance: FloatArray) -> FloatArray:
    """Covariance J C Jᵀ of a function of the values, for one matrix or a stack of them."""
    return jacobian @ covariance @ np.swapaxes(jacobian, -1, -2)
