"""The values of many few-site operators in a PEPS, each with an estimate of its error.

The products that begin in one row are carried down together, as one comb. All rows share the
boundaries below them, and those above the row where they begin.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, product
from math import prod

import numpy as np

from automps.base.arrays import Array, real_if_exact
from automps.base.limits import require_memory
from automps.base.progress import counted
from automps.grid.comb import Row, comb
from automps.grid.cost import Cost
from automps.grid.environments import Environments
from automps.grid.expectation import Estimate, gauged, plain, refined, require_a_norm
from automps.grid.peps import PEPS
from automps.grid.reading import ROUNDING, Errors, Reading, errors, read
from automps.grid.terms import Factors, Terms
from automps.grid.whole import is_small, read_whole
from automps.measurements.correlations import Pairing, missing
from automps.measurements.observables import Family, left_out
from automps.measurements.words import Operator

_BYTES_PER_PRODUCT = 600


def profile(state: PEPS, family: Family, boundary_bond: int | None) -> Estimate:
    """NaN where there is no operator. Short terms carry few channels, so all go in one comb."""
    found = _estimates(state, (each or () for each in family), boundary_bond, by_row=False)
    return _finished(found, np.array([each is None for each in family]))


def correlations(
    state: PEPS, pairings: Sequence[Pairing], connected: bool, boundary_bond: int | None
) -> Estimate:
    """The matrix [i, j] of their sum, and NaN where none has both operators."""
    count = len(pairings[0].first)
    terms = sum(len(each.product(0, 0)) or 1 for each in pairings) * count**2
    require_memory(_BYTES_PER_PRODUCT * terms, f"a matrix on {count} sites", "Use fewer `sites`.")
    pairs = (
        [term for each in pairings for term in each.product(i, j)]
        for i, j in product(range(count), repeat=2)
    )
    singles = [o or () for each in pairings if connected for o in (*each.first, *each.second)]
    found = _estimates(state, chain(pairs, singles), boundary_bond, by_row=True)
    (value, means), (error, doubts) = (
        (part[: count**2].reshape(count, count), part[count**2 :].reshape(-1, 2, count))
        for part in (found.value, found.error)
    )
    for pairing, (a, b), (of_a, of_b) in zip(pairings, means, doubts, strict=False):
        value -= pairing.weight * np.outer(a, b)
        error += abs(pairing.weight) * (np.outer(of_a, abs(b) + of_b) + np.outer(abs(a), of_b))
    return _finished(replace(found, value=value, error=error), missing(pairings))


def _finished(found: Estimate, absent: Array) -> Estimate:
    """An imaginary part smaller than the error is not significant."""
    value, error = found.value, found.error
    noise = np.minimum(10 * error, 1e-2 * abs(value).max() + 10 * error.min())
    value = value.real if (abs(value.imag) <= noise).all() else value
    return replace(found, value=left_out(value, absent), error=left_out(error, absent))


def _estimates(
    state: PEPS, operators: Iterable[Operator], boundary_bond: int | None, *, by_row: bool
) -> Estimate:
    terms, (owners, products, weights), count = _distinct_products(state, operators)
    if boundary_bond is None and is_small(state.sites, state.grid.shape):
        fine, bond = read_whole(state.sites, state.grid.shape, terms, apart=True), None
        error = errors(fine, fine)
    else:
        fine, error, bond = _by_boundaries(state, terms, boundary_bond, by_row)
    require_a_norm(fine, bond)
    value, doubt = np.zeros(count, complex), np.zeros(count)
    np.add.at(value, owners, weights * fine.values[products])
    np.add.at(doubt, owners, abs(weights) * (error.by_site[products] + ROUNDING))
    return Estimate(value, doubt, fine.log_norm + state.log_scale, error.log_norm, bond, fine.exact)


def _distinct_products(
    state: PEPS, operators: Iterable[Operator]
) -> tuple[Terms, tuple[Array, Array, Array], int]:
    """Those with weight 1; each term's operator, product and weight; and how many operators."""
    dimensions = tuple(site.dimension for site in state.grid.sites)
    matrices, known = list[Array](), dict[bytes, tuple[int, complex]]()
    units, numbers = dict[bytes, int](), dict[Factors, int]({((0, 0),): 0})

    def numbered(matrix: Array) -> tuple[int, complex]:
        """A factor is taken out, so that Sy is carried as a real matrix."""
        if (key := matrix.tobytes()) not in known:
            size = matrix.flat[abs(matrix).argmax()].item()
            unit = real_if_exact(matrix / (size or 1))
            known[key] = units.setdefault(unit.tobytes(), len(matrices)), size
            matrices.extend([unit] * (len(units) > len(matrices)))
        return known[key]

    numbered(np.eye(dimensions[0]))  # so that there is a product, whatever the operators
    owners, products, weights, count = [], [], [], 0
    for count, operator in enumerate(operators, start=1):
        for weight, factors in operator:
            merged: dict[int, Array] = {}
            for site, matrix in factors:
                merged[site] = merged[site] @ matrix if site in merged else matrix
            parts = [(site, *numbered(merged[site])) for site in sorted(merged)]
            owners.append(count - 1)
            products.append(numbers.setdefault(tuple(part[:2] for part in parts), len(numbers)))
            weights.append(weight * prod(size for *_, size in parts))
    terms = Terms(dimensions, tuple(matrices), tuple((1.0, factors) for factors in numbers))
    return terms, (np.array(owners, int), np.array(products, int), np.array(weights)), count


def _by_boundaries(
    state: PEPS, terms: Terms, boundary_bond: int | None, by_row: bool
) -> tuple[Reading, Errors, int]:
    shape, members = state.grid.shape, defaultdict(list)
    for number, (_, factors) in enumerate(terms.products):
        members[factors[0][0] // shape[1] * by_row].append(number)
    batches = [
        (row, numbers, comb(part, shape, apart=True))
        for row, numbers in sorted(members.items())
        for part in [replace(terms, products=tuple(terms.products[k] for k in numbers))]
    ]
    carried = ([[[e for e in at if e.term < 0] for at in row] for row in b[2]] for b in batches)
    widest = max(carried, key=lambda rows: sum(len(edges) for row in rows for edges in row))
    shapes = [site.shape for site in state.sites]
    cost = Cost(shapes, shapes, widest, max(a.itemsize for a in (*state.sites, *terms.matrices)))
    cost.require_room(boundary_bond or 1)
    sites, log_scale = gauged(state.sites, shape)
    readings = partial(_readings, sites, shape, batches, len(terms.products))
    fine, error, bond = refined(readings, cost, boundary_bond)
    return fine._replace(log_norm=fine.log_norm + log_scale), error, bond


def _readings(
    sites: Sequence[Array],
    shape: tuple[int, int],
    batches: Sequence[tuple[int, list[int], Sequence[Row]]],
    count: int,
    bond: int,
) -> tuple[Reading, Reading]:
    """At this bond, and with the same boundaries cut to half of it."""
    shared, half = Environments(sites, plain(shape), bond), max(1, bond // 2)
    norm, values = read(shared), np.zeros((2, count), complex)
    exact = norm.exact
    for row, numbers, edges in counted("Rows of the PEPS", batches):
        environments = shared.carrying(edges, row)
        for reading in values:
            for place in product(range(row, shape[0]), range(shape[1])):
                for term, value in environments.each_term(*place):
                    reading[numbers[term]] = value
            if environments.exact:
                values[1, numbers] = reading[numbers]
                break
            exact = False
            environments.narrow(half)
    if not exact:
        shared.narrow(half)
    fine, coarse = (
        each._replace(
            values=row, spread=each.spread if np.isfinite(row).all() else np.inf, exact=exact
        )
        for each, row in zip((norm, norm if exact else read(shared)), values, strict=True)
    )
    return fine, coarse
