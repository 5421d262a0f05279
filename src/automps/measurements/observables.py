"""Expectation values, profiles, correlation matrices, density matrices and entropies."""

import itertools
import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from automps.automata.letter import Letter
from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.base.limits import number, require_memory
from automps.diagrams.sources.pictures import Picture
from automps.environments.cache import expectation
from automps.measurements.probe import Probe
from automps.mps.mpo import MPO
from automps.mps.mps import MPS, dimensions
from automps.mps.operator_algebra import log_norm
from automps.spaces.lattice import Chain

Operators = Sequence[Array | None]
"""A matrix for each site of the chain, or None where the site has no such operator."""

_ROUNDING = 1e-12


def real_if_rounding(values: Array, size: float) -> Array:
    """Real, unless an imaginary part is more than rounding in numbers of that `size`."""
    return values if (abs(values.imag) > _ROUNDING * size).any() else values.real.copy()


def _left_out(values: Array, missing: Array) -> Array:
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


def profile(probe: Probe, operators: Operators) -> Array:
    """⟨A_i⟩ for each site, in O(N), and NaN where there is no operator."""
    values = [
        0 if matrix is None else probe.product([(site, matrix)])
        for site, matrix in enumerate(operators)
    ]
    found = real_if_rounding(np.array(values, complex), _size(operators))
    return _left_out(found, _missing(operators))


def pattern_profile(probe: Probe, pictures: Sequence[Picture]) -> Array:
    """The terms of a local sum, added by the site of their top left cell. NaN where none fits."""
    chain = probe.chain
    rows, columns = chain.shape
    values, placed = np.zeros(len(chain), complex), np.zeros(len(chain), bool)
    matrix_of, size = cache(Letter.matrix), 0.0
    for picture in pictures:
        spare = (total - used for total, used in zip(chain.shape, picture.shape, strict=True))
        starts = [
            range(total if wraps and room >= 0 else room + 1)
            for total, wraps, room in zip(chain.shape, chain.periodic, spare, strict=True)
        ]
        for row, column in itertools.product(*starts):
            cells = [
                ((row + down) % rows * columns + (column + across) % columns, letter)
                for down, across, letter in picture.cells
            ]
            if all(letter.exists_on(chain.sites[site]) for site, letter in cells):
                factors = [(site, matrix_of(letter, chain.sites[site])) for site, letter in cells]
                weight = picture.weights[row, column]
                values[row * columns + column] += weight * probe.product(factors)
                placed[row * columns + column] = True
                size = max(size, abs(weight) * math.prod(abs(m).max() for _, m in factors))
    return _left_out(real_if_rounding(values, size), ~placed)


def operators_of(chain: Chain, pictures: Sequence[Picture]) -> Operators:
    """The terms of a local sum of one-site pictures, added on each site."""
    matrix_of, operators = cache(Letter.matrix), []
    for index, site in enumerate(chain.sites):
        terms = [
            picture.weights.flat[index] * matrix_of(letter, site)
            for picture in pictures
            for _, _, letter in picture.cells
            if letter.exists_on(site)
        ]
        zero = np.zeros((site.dimension, site.dimension))
        operators.append(sum(terms, zero) if terms or not pictures else None)
    return operators


def correlation_bytes(sites: Sequence[int]) -> int:
    """What `correlations` needs at its peak: several complex matrices, and the result."""
    return 80 * len(set(sites)) ** 2 + 8 * len(sites) ** 2


def correlations(
    probe: Probe, first: Operators, second: Operators, sites: Sequence[int], *, connected: bool
) -> Array:
    """⟨A_i B_j⟩ for i and j among `sites`, in O(N²), and NaN where there is no operator."""
    way_out = "Measure `correlations` on fewer sites, with `sites`."
    require_memory(correlation_bytes(sites), f"a matrix on {len(sites)} sites", way_out)
    distinct, place = np.unique(sites, return_inverse=True)
    ordered = distinct.tolist()

    def chosen(operators: Operators) -> list[Array]:
        listed = ((operators[site], probe.chain.sites[site].dimension) for site in ordered)
        return [np.zeros((size, size)) if matrix is None else matrix for matrix, size in listed]

    a, b = chosen(first), chosen(second)
    above, exchanged = probe.later_pairs(ordered, a, b)
    if all(np.array_equal(x, y.conj().T) for x, y in zip(a, b, strict=True)):
        below = above.conj()
    elif all(map(np.array_equal, a, b)):
        below = exchanged
    else:
        _, below = probe.later_pairs(ordered, b, a)
    on_site = [probe.product([(site, x @ y)]) for site, x, y in zip(ordered, a, b, strict=True)]
    values = above + below.T + np.diag(on_site)
    if connected:
        means = [
            [probe.product([pair]) for pair in zip(ordered, each, strict=True)] for each in (a, b)
        ]
        values -= np.outer(means[0], means[1])
    values = real_if_rounding(values, _size(first) * _size(second))
    missing = _missing(first)[ordered, None] | _missing(second)[ordered]
    return _left_out(values, missing)[np.ix_(place, place)]


def one_particle_density(probe: Probe) -> Array:
    """⟨c†_p c_q⟩ as [spin, p, q], by orbital if the sites hold a molecule's in another order."""
    chain = probe.chain
    for names in ("Cup", "Cdn"), ("C",):
        sites = [i for i, site in enumerate(chain.sites) if site.operators.keys() >= set(names)]
        if sites:
            break
    else:
        raise AutompsError("a one-particle density matrix needs `electron` or `fermion` sites.")
    if chain.orbitals is not None:
        sites.sort(key=chain.orbitals.__getitem__)
    matrices = []
    for name in names:
        lowering = [site.operators.get(name) for site in chain.sites]
        raising = [None if matrix is None else matrix.conj().T for matrix in lowering]
        matrices.append(correlations(probe, raising, lowering, sites, connected=False))
    return np.array(matrices)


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


def _missing(operators: Operators) -> Array:
    return np.array([matrix is None for matrix in operators])


def _size(operators: Operators) -> float:
    return max((float(abs(matrix).max()) for matrix in operators if matrix is not None), default=0)
