"""States and operators on an infinite chain. The sites are stored as one period of a finite one."""

from fractions import Fraction
from itertools import pairwise

import numpy as np

from automps.base.arrays import frozen
from automps.base.errors import AutompsError
from automps.blocks.tensor import Basis, Bond, Tensor
from automps.diagrams.transitions import shared
from automps.diagrams.uniform.decay import require_decay
from automps.files.storage.chains import _ELEMENT, _columns, _numbers, _rows, _transitions
from automps.files.storage.container import Joined, Tree, split
from automps.files.storage.records import from_records, to_records
from automps.files.storage.sites import chain_from, chain_tree, require_within
from automps.mps.uniform_mpo import UniformMPO
from automps.mps.uniform_mps import UniformMPS, matrix_basis
from automps.spaces.infinite import InfiniteChain
from automps.spaces.multiplets import member_chain, multiplet_chain

_VERSION = 3
_HIGHEST_SPIN = 1000


def state_tree(state: UniformMPS) -> Tree:
    bonds = [site.near for site in state.left]
    tensors = *state.left, *state.right, *state.matrices
    return {
        "version": _VERSION,
        "chain": chain_tree(member_chain(state.chain)),
        "offsets": np.array([state.offset(site) for site in range(len(state))], np.int64),
        "sectors": np.array([bond.count for bond in bonds]),
        "charges": np.concatenate([bond.charges for bond in bonds]),
        "dimensions": np.concatenate([bond.dims for bond in bonds]),
        "sizes": np.array([tensor.data.size for tensor in tensors]),
        "values": Joined([tensor.data.astype(state.dtype) for tensor in tensors]),
    }


def state_from(tree: Tree) -> UniformMPS:
    chain, length = chain_from(tree["chain"]), len(tree["sectors"])
    if chain.has_total_spin:
        chain = multiplet_chain(chain)
        require_within(tree["charges"][:, -1], _HIGHEST_SPIN, "a bond's spin")
        require_within(tree["offsets"][:, -1], 1, "an offset's spin")
    if not length or length % len(chain) or len(tree["sizes"]) != 3 * length:
        raise AutompsError("its cell does not fit its sites")
    sectors = (split(tree[key], tree["sectors"]) for key in ("charges", "dimensions"))
    bonds, symmetry = [Bond(*pair) for pair in zip(*sectors, strict=True)], chain._symmetry
    layouts = [
        (near, Basis(symmetry.wrapped(chain.charges[site % len(chain)] - offset), symmetry), far)
        for site, ((near, far), offset) in enumerate(
            zip(pairwise([*bonds, bonds[0]]), tree["offsets"], strict=True)
        )
    ]
    layouts = layouts * 2 + [(bond, matrix_basis(symmetry), bond) for bond in bonds]
    values = split(_numbers(tree["values"]), tree["sizes"])
    tensors = tuple(Tensor(*layout, data) for layout, data in zip(layouts, values, strict=True))
    return UniformMPS(chain, *(tensors[k * length : (k + 1) * length] for k in range(3)))


def operator_tree(operator: UniformMPO) -> Tree:
    cuts = [site.source_charges for site in operator.sites]
    return {
        "version": _VERSION,
        "chain": chain_tree(operator.chain),
        "filling": to_records({name: str(value) for name, value in operator.line.sector.items()}),
        "error": float(operator.error),
        "channels": np.array(list(map(len, cuts))),
        "charges": np.concatenate(cuts),
        **_columns(operator.sites, _ELEMENT),
    }


def operator_from(tree: Tree) -> UniformMPO:
    chain, cuts = chain_from(tree["chain"]), split(frozen(tree["charges"]), tree["channels"])
    rows = zip(range(len(chain)), _rows(tree, _ELEMENT), pairwise([*cuts, cuts[0]]), strict=True)
    sites = shared(_transitions(chain, site, elements, *ends) for site, elements, ends in rows)
    for site, space in zip(sites, chain.sites, strict=True):
        ends = (site.target == 0) | (site.source == len(site.source_charges) - 1)
        idle = (site.bra == site.ket) & (site.value == 1)
        idle &= (site.source == 0) == (site.target == 0)
        if not idle[ends].all() or ends.sum() != 2 * space.dimension:
            raise AutompsError("its first and last channels are not identities")
    require_decay(sites)
    filling = from_records(tree["filling"], dict)
    chain.sector = {name: Fraction(value) for name, value in filling.items()}  # type: ignore[misc]
    return UniformMPO(InfiniteChain(chain), sites, float(tree["error"]))
