"""Sums and multiples of states, and an operator applied to one."""

import math
from dataclasses import replace

import numpy as np

from automps.base.limits import require_memory, spread
from automps.blocks.assembly import direct_sum
from automps.blocks.channels import Environment
from automps.blocks.contract import attach, fused
from automps.blocks.tensor import Tensor
from automps.mps.canonical import canonical, is_zero
from automps.mps.elements import mixed_sectors
from automps.mps.mpo import MPO
from automps.mps.mps import MPS, zero_state
from automps.mps.tensors import RIGHTWARD
from automps.spaces.lattice import require_same


def scaled(state: MPS, factor: complex) -> MPS:
    """The size of the factor goes into the logarithm, and its phase into the tensors."""
    if factor == 0:
        return zero_state(state.chain)
    phase = factor / abs(factor)
    first, *rest = state.sites
    first = first.with_data(first.data * (phase if phase.imag else phase.real))
    if phase.imag:
        rest = [site.with_data(site.data.astype(complex)) for site in rest]
    return replace(state, sites=(first, *rest), log_scale=state.log_scale + math.log(abs(factor)))


def added(first: MPS, second: MPS) -> MPS:
    """The direct sum, whose bonds are the sums of theirs."""
    chain, length = first.chain, len(first.sites)
    require_same(chain, second.chain)
    for one, other in (first, second), (second, first):
        if other.log_scale == -math.inf or (one.charge != other.charge and is_zero(other)):
            return one
    if first.charge != second.charge:
        raise mixed_sectors(chain, first.charge, second.charge)
    is_ring = first.closure == second.closure == "trace"
    parts = [first, second] if is_ring else [first.opened(), second.opened()]
    log_scale, dtype = max(part.log_scale for part in parts), np.result_type(first, second)
    factors = [spread(part.log_scale - log_scale, length) for part in parts]
    sites = []
    for index in range(length):
        pair = [
            part.sites[index].with_data(factor[index] * part.sites[index].data.astype(dtype))
            for part, factor in zip(parts, factors, strict=True)
        ]
        sites.append(direct_sum(pair, near=is_ring or index > 0, far=is_ring or index < length - 1))
    return MPS(chain, tuple(sites), log_scale, "trace" if is_ring else "open")


def applied(operator: MPO, state: MPS) -> MPS:
    """The exact product, in canonical form. Its bonds are at most the products of theirs."""
    require_same(operator.chain, state.chain)
    operator, state = operator.opened(), state.opened()
    dtype = np.result_type(state.dtype, complex if operator.is_complex else float)
    cuts = [operator.channels(cut, RIGHTWARD) for cut in range(len(state.sites) + 1)]
    bonds = list(map(fused, cuts, [state.sites[0].near, *(site.far for site in state.sites)]))
    elements = sum(
        Tensor.size_of(near, site.basis, far)
        for near, site, far in zip(bonds, state.sites, bonds[1:], strict=False)
    )
    require_memory(3 * elements * dtype.itemsize, "this product")
    sites = []
    for index, (site, bond) in enumerate(zip(state.sites, bonds, strict=False)):
        units = {charge: np.eye(dim) for charge, dim in zip(bond.sectors, bond.dims, strict=True)}
        fusing = Environment.of_columns(cuts[index], site.near, units, dtype)
        sites.append(attach(fusing, operator.edges(index, RIGHTWARD), site))
    product = MPS(state.chain, tuple(sites), operator.log_scale + state.log_scale)
    return canonical(canonical(product, len(sites) - 1))
