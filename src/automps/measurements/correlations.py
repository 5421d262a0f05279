"""Two-point functions of few-site operators, and their Fourier transform."""

import cmath
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.base.limits import require_memory
from automps.measurements.all_pairs import later_pairs
from automps.measurements.observables import Family, family_of, left_out, real_if_rounding, size_of
from automps.measurements.probe import Probe
from automps.measurements.products import expectations
from automps.measurements.words import Operator, Term, adjoint, span, times, words

_MOMENTA_AT_ONCE = 256


class Pairing(NamedTuple):
    """`weight` × ⟨first_i second_j⟩. A correlation is a sum of these.

    If `exchanged`, both are fermionic and it is −⟨second_j first_i⟩, which differs where they meet.
    """

    weight: complex
    first: Family
    second: Family
    exchanged: bool = False

    def product(self, i: int, j: int) -> Operator:
        """With its weight."""
        factors = (self.first[i] or (), self.second[j] or ())[:: -1 if self.exchanged else 1]
        return times([Term(-self.weight if self.exchanged else self.weight, ())], times(*factors))


def correlation_bytes(count: int) -> int:
    """What a matrix of this order needs at its peak: a few complex ones, and the operators."""
    return 36 * count**2 + 1500 * count


def require_matrix(count: int) -> None:
    way_out = "Measure `correlations` on fewer sites, with `sites`."
    require_memory(correlation_bytes(count), f"a matrix on {count} sites", way_out)


def correlations(probe: Probe, pairings: Sequence[Pairing], *, connected: bool) -> Array:
    """The matrix [i, j] of their sum, in O(N²), and NaN where none has both operators."""
    require_matrix(count := len(pairings[0].first))
    firsts = [each or () for pairing in pairings for each in pairing.first]
    seconds = [each or () for pairing in pairings for each in pairing.second]
    hermitian = not any(pairing.weight.imag for pairing in pairings) and all(
        _are_equal(probe, adjoint(a), b) for a, b in zip(firsts, seconds, strict=True)
    )
    # Where the second operator lies to the left, the two exchange their parts.
    lefts, rights = (firsts, seconds) if hermitian else (firsts + seconds, seconds + firsts)
    values = np.zeros((count, count), complex)
    for index, direct, exchanged in later_pairs(probe, lefts, rights, "Correlations"):
        block, j = divmod(index, count)
        weight, own = pairings[block % len(pairings)].weight, slice(index - j, index - j + count)
        if block >= len(pairings):
            values[j] += weight * exchanged[own]
        else:
            values[:, j] += weight * direct[own]
            if hermitian:
                values[j] += weight * direct[own].conj()
    _add_overlapping(values, probe, pairings, hermitian)
    if connected:
        means = expectations(probe, firsts + seconds).reshape(2, len(pairings), count)
        values -= means[0].T * [pairing.weight for pairing in pairings] @ means[1]
    size = max(abs(each.weight) * size_of(each.first) * size_of(each.second) for each in pairings)
    return left_out(real_if_rounding(values, size), missing(pairings))


def missing(pairings: Sequence[Pairing]) -> Array:
    """[i, j]: whether none has both operators."""
    held = np.zeros((len(pairings[0].first),) * 2, bool)
    for pairing in pairings:
        rows, columns = ([o is not None for o in each] for each in (pairing.first, pairing.second))
        held |= np.outer(rows, columns)
    return ~held


def structure_factor(matrix: Array, positions: Array, momenta: Array) -> Array:
    """Σ exp(iq·(r_j − r_i)) matrix[i, j] / N for each q, where N counts the sites with a value."""
    held = np.isfinite(matrix)
    matrix, count = np.where(held, matrix, 0), (held.any(axis=0) | held.any(axis=1)).sum()
    values = []
    for start in range(0, len(momenta), _MOMENTA_AT_ONCE):
        waves = np.exp(1j * (positions @ momenta[start : start + _MOMENTA_AT_ONCE].T))
        values.append((waves.conj() * (matrix @ waves.real + 1j * (matrix @ waves.imag))).sum(0))
    count = max(count, 1)
    return real_if_rounding(np.concatenate(values) / count, count * abs(matrix).max())


def one_particle_density(probe: Probe) -> Array:
    """⟨c†_p c_q⟩ as [spin, p, q], by orbital if the sites hold a molecule's in another order."""
    chain = probe.chain
    for names in ("Cup", "Cdn"), ("C",):
        sites = [i for i, site in enumerate(chain.sites) if site.operators.keys() >= set(names)]
        if sites:
            break
    else:
        raise AutompsError("a one-particle density matrix needs `electron` or `fermion` sites.")
    require_matrix(len(sites))
    sites.sort(key=(chain.orbitals or chain.order.tolist()).__getitem__)
    matrices = []
    for name in names:
        lowering = family_of((site, chain.sites[site].operators[name]) for site in sites)
        raising = [each and adjoint(each) for each in lowering]
        matrices.append(correlations(probe, [Pairing(1, raising, lowering)], connected=False))
    return np.array(matrices)


def _are_equal(probe: Probe, first: Operator, second: Operator) -> bool:
    ours, theirs = (
        {(word, change): number for number, word, change in words(probe, each, probe.neutral, 0)}
        for each in (first, second)
    )
    return ours.keys() == theirs.keys() and all(
        cmath.isclose(ours[key], theirs[key], rel_tol=1e-14) for key in ours
    )


def _add_overlapping(
    values: Array, probe: Probe, pairings: Sequence[Pairing], hermitian: bool
) -> None:
    """Add the pairs of which neither ends before the other begins, as products."""
    pairs, nowhere = [], (len(probe.chain), -1)
    for pairing in pairings:
        starts, ends = np.array([span(each) if each else nowhere for each in pairing.second]).T
        for i, operator in enumerate(pairing.first):
            start, end = span(operator) if operator else nowhere
            overlapping = np.flatnonzero((starts <= end) & (ends >= start)).tolist()
            pairs += [(pairing, i, j) for j in overlapping if j >= i or not hermitian]
    products = (each.product(i, j) for each, i, j in pairs)
    found = expectations(probe, products, "Overlapping pairs")
    for (_, i, j), value in zip(pairs, found.tolist(), strict=True):
        values[i, j] += value
        if hermitian and i != j:
            values[j, i] += value.conjugate()
