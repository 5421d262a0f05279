"""Sums of weights, set to exactly zero where the terms cancel to within rounding."""

import numpy as np

from automps.base.arrays import Array, Indices
from automps.diagrams.reduction._sweep import ROUNDING


def settled_sums(values: Array, group: Indices, count: int) -> Array:
    """The sum of the values in each of `count` groups, or 0 if it is rounding beside them."""
    sums, largest = np.zeros(count, np.result_type(values, float)), np.zeros(count)
    np.add.at(sums, group, values)
    np.maximum.at(largest, group, np.abs(values))
    return np.where(np.abs(sums) > ROUNDING * largest, sums, 0)
