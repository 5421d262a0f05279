"""Sums, multiples, products, adjoints and traces of operators, which all stay sparse."""

import math
from dataclasses import replace

import numpy as np

from automps.base.arrays import Indices, real_if_exact
from automps.base.limits import require_memory, spread
from automps.diagrams.reduction.conversion import zero_tensors
from automps.diagrams.reduction.faults import TermError
from automps.diagrams.reduction.least import opened
from automps.diagrams.transitions import Transitions
from automps.mps.canonical import canonical, truncated
from automps.mps.elements import (
    listed_once,
    matching,
    mixed_sectors,
    pruned,
    selected,
    sum_of_walks,
)
from automps.mps.mpo import MPO
from automps.mps.vectorized import as_operator, as_state, letters_of
from automps.spaces.lattice import require_same
from automps.symmetry.symmetry import Symmetry

_BYTES_PER_ELEMENT = 100  # four indices and a value, with the copies made while sorting


def scaled(operator: MPO, factor: complex) -> MPO:
    """The size of the factor goes into the logarithm, and its phase into the tensors."""
    if factor == 0:
        return MPO(operator.chain, zero_tensors(operator.chain))
    first, *rest = operator.sites
    first = replace(first, value=real_if_exact(first.value * (factor / abs(factor))))
    log_scale = operator.log_scale + math.log(abs(factor))
    result = replace(operator, sites=(first, *rest), log_scale=log_scale)
    # A phase on the first site hides the identity channel that the solver takes for free.
    result = result if factor == abs(factor) or operator.closure == "trace" else _least(result)
    return result.knowing(hermitian=operator.is_known_hermitian and not factor.imag)


def adjoint(operator: MPO) -> MPO:
    """The conjugate transpose. Fermion signs are in the numbers, so they need no care."""
    wrapped = operator.chain._symmetry.wrapped
    made = {
        site: Transitions(
            site.source,
            site.target,
            site.ket,
            site.bra,
            site.value.conj(),
            wrapped(-site.source_charges),
            wrapped(-site.target_charges),
        )
        for site in set(operator.sites)
    }
    result = replace(operator, sites=tuple(made[site] for site in operator.sites))
    return result.knowing(hermitian=operator.is_known_hermitian)


def added(first: MPO, second: MPO) -> MPO:
    """The direct sum, reduced to the least bonds."""
    chain, length = first.chain, len(first.chain)
    require_same(chain, second.chain)
    first, second = first.opened(), second.opened()
    for one, other in (first, second), (second, first):
        if not all(len(site.value) for site in other.sites):
            return one
    totals = [part.sites[-1].target_charges[0].tolist() for part in (first, second)]
    if totals[0] != totals[1]:
        raise mixed_sectors(chain, *totals)
    log_scale = max(first.log_scale, second.log_scale)
    ours, theirs = (spread(part.log_scale - log_scale, length) for part in (first, second))
    sites = []
    for index, (a, b) in enumerate(zip(first.sites, second.sites, strict=True)):
        # The two ends keep their single channel.
        before = a.source_charges[: None if index else 0]
        after = a.target_charges[: None if index < length - 1 else 0]
        site = Transitions(
            np.append(a.source, b.source + len(before)),
            np.append(a.target, b.target + len(after)),
            np.append(a.bra, b.bra),
            np.append(a.ket, b.ket),
            np.append(ours[index] * a.value, theirs[index] * b.value),
            np.vstack([before, b.source_charges]),
            np.vstack([after, b.target_charges]),
        )
        sites.append(listed_once(site) if length == 1 else site)
    return _least(MPO(chain, tuple(sites), log_scale))


def multiplied(first: MPO, second: MPO) -> MPO:
    """`first` × `second`, from pairs of their channels, reduced to the least bonds."""
    chain = first.chain
    require_same(chain, second.chain)
    first, second = first.opened(), second.opened()
    pairs = list(zip(first.sites, second.sites, strict=True))
    count = sum(
        float(np.bincount(a.ket, minlength=b.bra.max(initial=0) + 1)[b.bra].sum()) for a, b in pairs
    )
    require_memory(count * _BYTES_PER_ELEMENT, "this product")
    made = {pair: _site_product(*pair, chain._symmetry) for pair in set(pairs)}
    sites = pruned([made[pair] for pair in pairs], chain)
    return _least(MPO(chain, sites, first.log_scale + second.log_scale))


def trace(operator: MPO) -> tuple[complex, float]:
    """The trace, as a number and the logarithm of a factor on it."""
    line = operator.opened()
    diagonals = {site: selected(site, site.bra == site.ket) for site in set(line.sites)}
    return sum_of_walks(map(diagonals.__getitem__, line.sites), line.log_scale)


def log_norm(operator: MPO) -> float:
    """ln √tr(A†A), which is −∞ for zero."""
    line = operator.opened()
    return canonical(as_state(line, letters_of(line), parity=True)).log_scale


def centered(operator: MPO, center: int) -> MPO:
    """Open, with isometries under tr(A†B)/d on both sides of `center`."""
    letters = letters_of(line := operator.opened())
    return as_operator(canonical(as_state(line, letters, parity=True), center), letters)


def compressed(operator: MPO, bond: int | None, tolerance: float) -> MPO:
    """Open, truncated by SVD, and with the relative `error` of that."""
    letters = letters_of(line := operator.opened())
    state, error = canonical(as_state(line, letters, parity=True)), 0.0
    if state.log_scale > -math.inf:
        state, error, _ = truncated(state, bond, tolerance, whole_levels=line.chain.has_total_spin)
    return replace(as_operator(state, letters), error=error)


def _least(operator: MPO) -> MPO:
    """The same open operator at the least bonds, sparse and with its identity channels."""
    try:
        line = opened(operator.sites, operator.chain)
    except TermError:  # the reduction does not take even and odd fermion terms together
        return operator
    return MPO.of(operator.chain, line, operator.log_scale)


def _site_product(a: Transitions, b: Transitions, symmetry: Symmetry) -> Transitions:
    ours, theirs = matching(a.ket, b.bra)

    def paired(left: Indices, right: Indices) -> Indices:
        sums = left[:, None, :] + right[None, :, :]
        return symmetry.wrapped(sums.reshape(len(left) * len(right), len(symmetry)))

    return listed_once(
        Transitions(
            a.source[ours] * len(b.source_charges) + b.source[theirs],
            a.target[ours] * len(b.target_charges) + b.target[theirs],
            a.bra[ours],
            b.ket[theirs],
            a.value[ours] * b.value[theirs],
            paired(a.source_charges, b.source_charges),
            paired(a.target_charges, b.target_charges),
        )
    )
