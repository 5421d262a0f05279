"""The least cycle for a sum of local terms.

On an infinite chain a term is the same wherever identities are added to its ends, so these are
taken off first. What is left is a weighted automaton, which `minimize` makes least.

Source: Parker, Cao and Zaletel, Phys. Rev. B 102, 035147 (2020).
"""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.sparse import coo_array, csgraph, identity
from scipy.sparse.linalg import splu

from automps.automata.algebra.minimize import minimize
from automps.automata.algebra.span import MAX_STATES
from automps.automata.automaton import Automaton, Edge, Weight, end_vectors
from automps.automata.letter import Factor, Letter
from automps.base.arrays import Array, Indices, real_if_exact
from automps.diagrams.uniform.cycle import OUTSIDE, Cycle, cycle_sum

IDENTITY_OP = 0
_NO_LOOP = 1e-3  # the eigenvalues of a nilpotent matrix are rounded far from zero


def least(cycle: Cycle) -> Cycle:
    """The symbols of each site must be independent real ops, with the identity as symbol 0."""
    cycle = _minimized(cycle)
    bare = _without_leading_identities(_without_leading_identities(cycle).mirrored()).mirrored()
    if not np.array_equal(bare.value, cycle.value):
        cycle = _minimized(bare)
    if np.iscomplexobj(cycle.value):  # complex numbers on the edges need not mean complex terms
        real, imaginary = _real_and_imaginary(cycle)
        if not len(_minimized(imaginary).value):
            return _minimized(real)
    return cycle


def components(
    source: Indices, target: Indices, count: int, connection: Literal["weak", "strong"]
) -> Indices:
    """For each node, the number of its component."""
    graph = coo_array((np.ones(len(source)), (source, target)), shape=(count, count))
    return np.asarray(csgraph.connected_components(graph, connection=connection)[1], np.int64)


def _minimized(cycle: Cycle) -> Cycle:
    cycle = cycle.tidied()
    if not len(cycle.cut):
        return cycle
    parts, group = [cycle.on(np.zeros(len(cycle.cut), bool))], _groups(cycle)
    longer = cycle.where((cycle.source != OUTSIDE) | (cycle.target != OUTSIDE))
    labels = np.column_stack([group, cycle.cut, cycle.charges])
    labels, counts = np.unique(labels, axis=0, return_counts=True)
    crowded = np.unique(labels[counts > 1, 0])
    parts.append(longer.on(~np.isin(group, crowded)))
    for one in crowded:
        given = longer.on(group == one)
        found = _as_least_automaton(given) if len(given.cut) + 2 <= MAX_STATES else given
        # A long run of smooth weights is close to a few loops, but those need not decay.
        parts.append(given if _has_loop(found) and not _has_loop(given) else found)
    return cycle_sum(parts).tidied()


def _groups(cycle: Cycle) -> Indices:
    """A number for each node, such that nodes with different numbers are independent.

    Those of separate walks can depend on each other only if they have the same cut, charge and
    rate of decay. Elimination could not tell apart the many close rates of a power law.
    """
    inner, count = cycle.where(cycle.is_inner), len(cycle.cut)
    loop = components(inner.source, inner.target, count, "strong")
    idle = inner.where((inner.symbol == IDENTITY_OP) & (loop[inner.source] == loop[inner.target]))
    rates = {}
    for one in np.unique(loop[idle.source]).tolist():
        own = idle.on(loop == one)
        sizes = abs(np.linalg.eigvals(_matrix(own).toarray()))
        rates[one] = set(np.where(sizes < _NO_LOOP, 0, sizes).round(12).tolist())
    first: dict[tuple[object, ...], int] = {}
    alike = [
        (node, first.setdefault((rate, *label), node))
        for node, label in enumerate(np.column_stack([cycle.cut, cycle.charges]).tolist())
        for rate in rates.get(loop[node], (0.0,))
    ]
    source, target = np.hstack([np.transpose(alike), [inner.source, inner.target]])
    return components(source, target, count, "weak")


def _has_loop(cycle: Cycle) -> bool:
    inner = cycle.where(cycle.is_inner)
    loop = components(inner.source, inner.target, len(cycle.cut), "strong")
    return bool((loop[inner.source] == loop[inner.target]).any())


def _matrix(inner: Cycle) -> coo_array:
    count = len(inner.cut)
    return coo_array((inner.value, (inner.source, inner.target)), shape=(count, count))


def _as_least_automaton(cycle: Cycle) -> Cycle:
    """Letters that begin or end a term name their site, which keeps the cuts from mixing."""
    count = len(cycle.cut)
    start, end = count, count + 1
    source = np.where(cycle.source == OUTSIDE, start, cycle.source)
    target = np.where(cycle.target == OUTSIDE, end, cycle.target)
    role = np.where(cycle.is_inner, 0, 1 + 2 * cycle.site + (target == end))
    # One op may lead to several spins, and each is a letter of its own.
    charges = np.vstack([cycle.charges, np.zeros((2, cycle.charges.shape[1]), np.int64)])
    keys = np.column_stack([cycle.symbol, role, charges[source], charges[target]])
    keys, key = np.unique(keys, axis=0, return_inverse=True)
    letters = [Letter((Factor(str(number)),)) for number in range(len(keys))]
    columns = (part.tolist() for part in (source, key.ravel(), target, cycle.value))
    edges = tuple(Edge(a, letters[k], b, Weight(w)) for a, k, b, w in zip(*columns, strict=True))
    names = tuple(map(str, range(count + 2)))
    found = minimize(Automaton(names, edges, ((start, 1.0),), ((end, Weight()),)))

    node = np.array(list(map(int, found.states)), np.int64)
    rows = [(e.source, e.target, int(e.letter.factors[0].name)) for e in found.edges]
    source, target, key = np.array(rows, np.int64).reshape(-1, 3).T
    initial, final = end_vectors(found)
    value = np.array([edge.weight.number for edge in found.edges])
    value = value * np.where(initial, initial, 1)[source] * np.where(final, final, 1)[target]
    node[node >= count] = OUTSIDE
    source, target = node[source], node[target]
    site = np.where(source == OUTSIDE, (keys[key, 1] - 1) // 2, cycle.cut[source])
    return replace(cycle, site=site, source=source, target=target, symbol=keys[key, 0], value=value)


def _without_leading_identities(cycle: Cycle) -> Cycle:
    """The same terms, each from its first letter that is not the identity."""
    is_idle = (cycle.symbol == IDENTITY_OP) & (cycle.target != OUTSIDE)
    leading = is_idle & (cycle.source == OUTSIDE)
    if not leading.any():
        return cycle
    count = len(cycle.cut)
    opening = np.zeros(count, cycle.value.dtype)
    np.add.at(opening, cycle.target[leading], cycle.value[leading])
    loops = identity(count) - _matrix(cycle.where(is_idle & ~leading)).T
    idle_walks = cycle.where(is_idle).is_reached()
    try:
        weight: Array = np.zeros(count + 1, opening.dtype)
        weight[:-1][idle_walks] = splu(loops.tocsc()[idle_walks][:, idle_walks]).solve(
            opening[idle_walks]
        )
    except RuntimeError:  # a loop that does not decay, which is refused later
        return cycle
    later = np.flatnonzero((weight[cycle.source] != 0) & ~is_idle)
    kept = np.flatnonzero(~leading)
    both = cycle.where(np.append(kept, later))
    source, value = both.source.copy(), both.value.copy()
    value[len(kept) :] *= weight[source[len(kept) :]]
    source[len(kept) :] = OUTSIDE
    return replace(both, source=source, value=value)


def _real_and_imaginary(cycle: Cycle) -> tuple[Cycle, Cycle]:
    """Two real cycles, in which each node has become a real and an imaginary one."""
    count, re, im = len(cycle.value), cycle.value.real, cycle.value.imag
    edges = cycle.where(np.tile(np.arange(count), 4))
    before, after = np.repeat([0, 0, 1, 1], count), np.repeat([0, 1, 0, 1], count)
    begins, ends = edges.source == OUTSIDE, edges.target == OUTSIDE
    doubled = replace(
        edges,
        source=np.where(begins, OUTSIDE, 2 * edges.source + before),
        target=np.where(ends, OUTSIDE, 2 * edges.target + after),
        value=real_if_exact(np.concatenate([re, im, -im, re])),
        cut=np.repeat(cycle.cut, 2),
        charges=np.repeat(cycle.charges, 2, axis=0),
    )
    real, imaginary = (~(begins & (before == 1)) & ~(ends & (after != part)) for part in (0, 1))
    return doubled.where(real), doubled.where(imaginary)
