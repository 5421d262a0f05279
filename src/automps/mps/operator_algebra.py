"""Sums, multiples, products, adjoints and traces of operators, which all stay sparse."""

import math
from dataclasses import replace

import numpy as np

from automps.arrays import Indices, real_if_exact
from automps.mps.vectorized import open_operator, operator_train, to_operator, to_state
from automps.mps.elements import (
    listed_once,
    mixed_sectors,
    pruned,
    selected,
    to_train,
)
from automps.environments.cache import expectation
from automps.chain.factorization import centered, contracted
from automps.limits import require_memory
from automps.mps.mpo import MPO
from automps.chain.train import Train, spread
from automps.diagrams.conversion import zero_tensors
from automps.diagrams.faults import TermError
from automps.diagrams.reduction import opened
from automps.diagrams.transitions import Transitions
from automps.symmetry.charges import wrapped
from automps.spaces.lattice import Chain, require_same
from automps.spaces.site import MAX_DIMENSION, Site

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
    return result if factor == abs(factor) or operator.closure == "trace" else _least(result)


def adjoint(operator: MPO) -> MPO:
    """The conjugate transpose. Fermion signs are in the numbers, so they need no care."""
    moduli = operator.chain.moduli
    made = {
        site: Transitions(
            site.source,
            site.target,
            site.ket,
            site.bra,
            site.value.conj(),
            wrapped(-site.source_charges, moduli),
            wrapped(-site.target_charges, moduli),
        )
        for site in set(operator.sites)
    }
    return replace(operator, sites=tuple(made[site] for site in operator.sites))


def added(first: MPO, second: MPO) -> MPO:
    """The direct sum, reduced to the least bonds."""
    chain, length = first.chain, len(first.chain)
    require_same(chain, second.chain)
    first, second = open_operator(first), open_operator(second)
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
    first, second = open_operator(first), open_operator(second)
    pairs = list(zip(first.sites, second.sites, strict=True))
    count = sum(
        float(np.bincount(a.ket, minlength=b.bra.max(initial=0) + 1)[b.bra].sum()) for a, b in pairs
    )
    require_memory(count * _BYTES_PER_ELEMENT, "this product")
    made = {pair: _site_product(*pair, chain.moduli) for pair in set(pairs)}
    sites = pruned([made[pair] for pair in pairs], chain)
    return _least(MPO(chain, sites, first.log_scale + second.log_scale))


def trace(operator: MPO) -> tuple[complex, float]:
    """The trace, as a number and the logarithm of a factor on it."""
    sites = open_operator(operator).sites
    made = {}
    for site in set(sites):
        diagonal = selected(site, site.bra == site.ket)
        made[site] = listed_once(replace(diagonal, bra=0 * diagonal.bra, ket=0 * diagonal.ket))
    return contracted(
        to_train([made[site] for site in sites], [1] * len(sites), operator.log_scale)
    )


def overlap(first: MPO, second: MPO) -> tuple[complex, float]:
    """tr(first† second), as a number and the logarithm of a factor on it."""
    require_same(first.chain, second.chain)
    if first.chain._largest_dimension**2 > MAX_DIMENSION:
        return trace(multiplied(adjoint(first), second))
    chain = _doubled(first.chain)
    bra, ket = (to_state(chain, centered(operator_train(part), 0)) for part in (first, second))
    return expectation(bra, None, ket)


def from_isometries(chain: Chain, train: Train) -> MPO:
    """An operator from a canonical train, with each site scaled so that I, not I/√d, has norm 1.

    Expectation values then stay of order 1 along the chain, however long it is.
    """
    roots = [math.sqrt(site.dimension) for site in chain.sites]
    sites = tuple(
        {key: root * block for key, block in site.items()}
        for root, site in zip(roots, train.sites, strict=True)
    )
    return to_operator(chain, Train(sites, train.log_scale - math.fsum(map(math.log, roots))))


def _least(operator: MPO) -> MPO:
    """The same open operator at the least bonds, sparse and with its identity channels."""
    try:
        line = opened(operator.sites, operator.chain)
    except TermError:  # the reduction does not take even and odd fermion terms together
        return operator
    return MPO(operator.chain, line.sites, operator.log_scale + line.log_scale)


def _doubled(chain: Chain) -> Chain:
    """The chain whose states are this one's operators, with a basis state for each (bra, ket)."""
    made = {}
    for site, table in dict(zip(chain.sites, chain.charges, strict=True)).items():
        charges = {
            name: replace(charge, values=np.subtract.outer(values, values).ravel().tolist())
            for (name, charge), values in zip(chain.conserved.items(), table.T, strict=True)
        }
        made[site] = Site(site.name, site.dimension**2, charges=charges)
    return Chain([made[site] for site in chain.sites], len(chain), conserve=list(chain.conserved))


def _site_product(a: Transitions, b: Transitions, moduli: Indices) -> Transitions:
    order = np.argsort(b.bra, kind="stable")
    start, stop = np.searchsorted(b.bra[order], [a.ket, a.ket + 1])
    ours = np.repeat(np.arange(len(a.ket)), stop - start)
    theirs = order[np.arange(len(ours)) + (stop - np.cumsum(stop - start))[ours]]

    def paired(left: Indices, right: Indices) -> Indices:
        sums = left[:, None, :] + right[None, :, :]
        return wrapped(sums.reshape(len(left) * len(right), len(moduli)), moduli)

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
