"""Arrays that carry their derivatives.

A *jet* has an axis that holds a value in place 0, and after it the derivative in each parameter of
``wrt``. That list, "with respect to", has positions of parameters in increasing order. Shapes call
the axis "jet". It comes first unless a shape says otherwise.
"""

from __future__ import annotations

import numpy as np

from ..._typing import Array


def jet_product(left: Array, right: Array) -> Array:
    """Multiply jets of matrices by the product rule. Each is (..., jet, rows, columns)."""
    product = left @ right[..., :1, :, :]
    product[..., 1:, :, :] += left[..., :1, :, :] @ right[..., 1:, :, :]
    return product


def pad(jet: Array, wrt: Array, axis: int) -> Array:
    """Append zero derivatives for the last parameters of ``wrt``, on which nothing depends."""
    missing = 1 + len(wrt) - jet.shape[axis]
    if not missing:
        return jet
    shape = list(jet.shape)
    shape[axis] = missing
    return np.concatenate([jet, np.zeros(shape)], axis=axis)
