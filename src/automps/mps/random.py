"""Where a run starts."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from automps.arrays import Indices
from automps.blocks.factor import split
from automps.blocks.tensor import Bond, Tensor
from automps.mps.canonical import as_stored, canonical, move_center
from automps.chain.directed import LEFTWARD
from automps.environments.cache import Tensors
from automps.mps.mps import MPS, bases
from automps.errors import AutompsError
from automps.spaces.lattice import Chain
from automps.spaces.sectors import Total, even_paths

START_BOND = 14


def bond_of(dims: Mapping[Total, int], charge_count: int) -> Bond:
    totals = sorted(dims)
    return Bond(np.reshape(totals, (len(totals), charge_count)), [dims[total] for total in totals])


def random_state(
    chain: Chain,
    charge: Indices,
    bond: int,
    rng: np.random.Generator,
    dtype: DTypeLike = np.float64,
) -> MPS:
    """A normalized random state of about this bond dimension, with its charge spread evenly."""
    bonds = []
    for counts in even_paths(chain, charge, min(bond, 1 + 4 * len(charge))):
        share = max(1, bond // len(counts))
        bonds.append(bond_of({total: min(n, share) for total, n in counts.items()}, len(charge)))
    bonds[-1] = Bond(bonds[-1].charges, [1])
    sites = []
    for near, basis, far in zip(bonds, bases(chain), bonds[1:], strict=False):
        zero = Tensor(near, basis, far)
        parts = np.dtype(dtype).itemsize // 8
        sites.append(zero.with_data(rng.standard_normal(parts * zero.data.size).view(dtype)))
    return MPS(chain, canonical(MPS(chain, tuple(sites))).sites)


def prepared(start: MPS, bond: int, dtype: DTypeLike) -> Tensors:
    """A state as a sweep begins with it: normalized, centered on site 0, and within the bond."""
    sites = tuple(site.with_data(site.data.astype(dtype)) for site in start.sites)
    too_wide = max(start.bonds, default=1) > bond
    unit = canonical(MPS(start.chain, sites), len(sites) - 1 if too_wide else 0)
    if -math.inf in (unit.log_scale, start.log_scale):
        raise AutompsError("the state to start from is zero.")
    state = Tensors(unit.sites)
    if too_wide:
        for site in range(len(state) - 1, 0, -1):
            move_center(state, site, LEFTWARD, partial(split, keep=bond))
    return state


def narrowed(state: MPS, bond: int, dtype: DTypeLike) -> MPS:
    """What `prepared` gives, as an MPS."""
    return MPS(state.chain, as_stored(prepared(state, bond, dtype)))
