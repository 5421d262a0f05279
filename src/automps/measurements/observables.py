"""Expectation values, profiles and entropies."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from automps.base.arrays import Array
from automps.base.limits import number
from automps.environments.cache import expectation
from automps.measurements.probe import Probe
from automps.measurements.products import expectations
from automps.measurements.words import Operator, on_site
from automps.mps.mpo import MPO
from automps.mps.mps import MPS, dimensions
from automps.mps.operator_algebra import log_norm

Family = Sequence[Operator | None]
"""An operator for each site or bond, or None where there is none."""

_ROUNDING = 1e-12


def family_of(matrices: Iterable[tuple[int, Array | None]]) -> Family:
    """From (site, matrix) pairs."""
    return [None if matrix is None else on_site(site, matrix) for site, matrix in matrices]


def size_of(family: Family) -> float:
    """That of the largest term, which sets the scale of rounding."""
    terms = [term for operator in family for term in operator or ()]
    matrices = {id(matrix): matrix for _, factors in terms for _, matrix in factors}
    sizes = {key: float(abs(matrix).max()) for key, matrix in matrices.items()}
    return max((abs(w) * math.prod(sizes[id(m)] for _, m in each) for w, each in terms), default=0)


def real_if_rounding(values: Array, size: float) -> Array:
    """Real, unless an imaginary part is more than rounding in numbers of that `size`."""
    return values if (abs(values.imag) > _ROUNDING * size).any() else values.real.copy()


def left_out(values: Array, missing: Array) -> Array:
    """With NaN where `missing`, in the imaginary part too, which would otherwise read as zero."""
    return np.where(missing, complex(np.nan, np.nan) if np.iscomplexobj(values) else np.nan, values)


def expected(state: MPS, operator: MPO, reduced: MPO | None = None) -> complex:
    """⟨operator⟩ in a normalized open state, as a float unless it is complex beyond rounding.

    A state in reduced form needs the operator's `reduced` form too.
    """
    value, log_scale = expectation(state, reduced or operator, state)
    if abs(value.imag) <= _ROUNDING * abs(value.real):
        value = value.real
    elif value:
        # Beside a real part that is itself rounding, compare with a typical eigenvalue.
        log_states = math.fsum(map(math.log, dimensions(operator.chain)))
        log_typical = log_norm(operator) - log_states / 2
        if math.log(abs(value.imag) / _ROUNDING) + log_scale < log_typical:
            value = value.real
    return number(value, log_scale, "the expectation value", "Scale the operator down.")


def profile(probe: Probe, family: Family) -> Array:
    """The expectation value of each operator, in O(N), and NaN where there is none."""
    values = expectations(probe, (operator or () for operator in family))
    missing = np.array([operator is None for operator in family])
    return left_out(real_if_rounding(values, size_of(family)), missing)


def entropy(weights: Array, order: float) -> float:
    """The Rényi entropy of Schmidt weights, in nats. Order 1 is von Neumann's."""
    logs = np.log(weights)
    if order == 1:
        value = -weights @ logs
    elif order == np.inf:
        value = -logs.max()
    else:
        value = np.logaddexp.reduce(order * logs) / (1 - order)
    return max(0.0, float(value))
