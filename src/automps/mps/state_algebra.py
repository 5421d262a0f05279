"""Sums and multiples of states, and an operator applied to one."""

import math
from dataclasses import replace

from automps.chain.application import Product
from automps.mps.vectorized import (
    dimensions,
    operator_train,
    state_train,
    stored_train,
    to_state,
    total_charge,
)
from automps.mps.elements import mixed_sectors
from automps.environments.cache import expectation
from automps.chain.factorization import centered
from automps.limits import require_memory
from automps.mps.mpo import MPO
from automps.mps.mps import MPS
from automps.chain.train import Train, summed
from automps.spaces.lattice import require_same


def scaled(state: MPS, factor: complex) -> MPS:
    """The size of the factor goes into the logarithm, and its phase into the tensors."""
    if factor == 0:
        return to_state(state.chain, Train((), -math.inf))
    phase = factor / abs(factor)
    first, *rest = state.sites
    first = first.with_data(first.data * (phase if phase.imag else phase.real))
    if phase.imag:
        rest = [site.with_data(site.data.astype(complex)) for site in rest]
    return replace(state, sites=(first, *rest), log_scale=state.log_scale + math.log(abs(factor)))


def has_one_parity(state: MPS) -> bool:
    """Whether a normalized open state has only even, or only odd, numbers of fermions."""
    sites = (
        {key: -block if space.parity[key[1]] else block for key, block in site.items()}
        for site, space in zip(stored_train(state).sites, state.chain.sites, strict=True)
    )
    flipped = to_state(state.chain, Train(tuple(sites), state.log_scale))
    value, log_scale = expectation(state, None, flipped)
    return abs(value) * math.exp(log_scale) > 1 - 1e-12 * len(state.sites)


def added(first: MPS, second: MPS) -> MPS:
    """The direct sum, whose bonds are the sums of theirs."""
    chain = first.chain
    require_same(chain, second.chain)
    if (total := total_charge(first)) != total_charge(second):
        for one, other in (first, second), (second, first):
            if centered(state_train(other), 0).log_scale == -math.inf:
                return one
        raise mixed_sectors(chain, total, total_charge(second))
    if first.closure == second.closure == "trace":
        ring = summed(stored_train(first), stored_train(second), is_open=False)
        return to_state(chain, ring, "trace")
    trains = state_train(first), state_train(second)
    if not all(trains[0].sites) or not all(trains[1].sites):
        return first if all(trains[0].sites) else second
    return to_state(chain, summed(*trains, is_open=True))


def applied(operator: MPO, state: MPS) -> MPS:
    """The exact product, in canonical form. Its bonds are at most the products of theirs."""
    chain = state.chain
    require_same(operator.chain, chain)
    product = Product(operator_train(operator), state_train(state), dimensions(chain), chain.moduli)
    elements = sum(
        product.cuts[index][near] * product.cuts[index + 1][far]
        for index in range(len(chain))
        for near, _, far in product.keys(index)
    )
    require_memory(3 * elements * product.dtype.itemsize, "this product")
    return to_state(chain, centered(centered(product.formed(), len(chain) - 1), 0))
