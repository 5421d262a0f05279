"""A state or an operator from a dense tensor at each site."""

import math
from collections.abc import Sequence

import numpy as np

from automps.arrays import Array, Indices
from automps.mps.vectorized import dimensions, state_train, to_state
from automps.mps.elements import from_train, mixed_sectors
from automps.chain.factorization import centered
from automps.mps.mps import MPS
from automps.chain.train import Blocks, Sector, Train, combined
from automps.diagrams.as_diagram import operator_diagram
from automps.diagrams.diagram import Closure, Diagram
from automps.errors import AutompsError
from automps.spaces.lattice import Chain

# A sector whose amplitude is this small is rounding.
_STRAY = 1e-12


def state_from_tensors(chain: Chain, tensors: Sequence[Array], closure: Closure = "open") -> MPS:
    """From arrays [left, basis state, right]. The bonds' charges are worked out."""
    _require_fitting(chain, tensors, closure, legs=1)
    train = _uncharged(tensors)
    if chain.conserved:
        state = to_state(chain, _charged(chain, train.opened() if closure == "trace" else train))
    else:
        state = to_state(chain, train, closure)
    if centered(state_train(state), 0).log_scale == -math.inf:
        raise AutompsError("these tensors multiply to zero, which is not a state.")
    return state


def diagram_from_tensors(chain: Chain, tensors: Sequence[Array], closure: Closure) -> Diagram:
    """An operator's diagram from arrays [left, bra, ket, right] that hold its fermion signs."""
    _require_fitting(chain, tensors, closure, legs=2)
    flat = [tensor.reshape(len(tensor), -1, tensor.shape[-1]) for tensor in tensors]
    train = _uncharged(flat)
    if closure == "trace" and chain.has_fermions:
        train, closure = train.opened(), "open"
    sites = from_train(train, dimensions(chain), chain.without_charges())
    return operator_diagram(sites, [1.0] * len(chain), closure, chain)


def _uncharged(tensors: Sequence[Array]) -> Train:
    return Train(
        tuple({((), s, ()): tensor[:, s] for s in range(tensor.shape[1])} for tensor in tensors)
    )


def _require_fitting(chain: Chain, tensors: Sequence[Array], closure: Closure, legs: int) -> None:
    if closure not in ("open", "trace"):
        raise AutompsError(f'closure is "open" or "trace", not {closure!r}.')
    if len(tensors) != len(chain):
        raise AutompsError(f"the chain has {len(chain)} sites, but {len(tensors)} are given.")
    for index, (tensor, site) in enumerate(zip(tensors, chain.sites, strict=True)):
        if tensor.shape[1:-1] != (site.dimension,) * legs or not tensor.size:
            wanted = f"(left, {f'{site.dimension}, ' * legs}right)"
            raise AutompsError(f"site {index} needs shape {wanted}, not {tensor.shape}.")
        if index and len(tensor) != tensors[index - 1].shape[-1]:
            raise AutompsError(
                f"site {index - 1} has a right bond of {tensors[index - 1].shape[-1]}, "
                f"but site {index} has a left bond of {len(tensor)}."
            )
    ends = len(tensors[0]), tensors[-1].shape[-1]
    if ends[0] != ends[1] or (closure == "open" and ends[0] != 1):
        raise AutompsError(
            f"the outer bonds are {ends[0]} and {ends[1]}. They must both be 1, "
            'or be equal with closure="trace".'
        )


def _charged(chain: Chain, train: Train) -> Train:
    """Each index goes into every sector in which it can be reached, which is usually one."""
    members: dict[Sector, Indices] = {(0,) * len(chain.moduli): np.zeros(1, np.int64)}
    sites: list[Blocks] = []
    for site, table in zip(train.sites, chain.charges, strict=True):
        rows: Blocks = {}
        reached: dict[Sector, Array] = {}
        for near, indices in members.items():
            for (_, state, _), matrix in site.items():
                if matrix[indices].any():
                    far = combined(near, table[state].tolist(), chain.moduli)
                    rows[near, state, far] = matrix[indices]
                    reached[far] = reached.get(far, 0) + abs(matrix[indices]).sum(axis=0)
        members = {far: np.flatnonzero(flags) for far, flags in reached.items()}
        sites.append({key: block[:, members[key[2]]] for key, block in rows.items()})
    if len(members) <= 1:
        return Train(tuple(sites))
    whole = centered(Train(tuple(sites)), len(sites) - 1)
    if whole.log_scale == -math.inf:
        return whole
    weights = dict.fromkeys(members, 0.0)
    for (_, _, far), block in whole.sites[-1].items():
        weights[far] += float(np.linalg.norm(block)) ** 2
    main, second, *_ = sorted(weights, key=lambda sector: -weights[sector])
    if weights[second] > _STRAY**2:
        raise mixed_sectors(chain, main, second)
    last = {key: block for key, block in whole.sites[-1].items() if key[2] == main}
    return centered(Train((*whole.sites[:-1], last), whole.log_scale), 0)
