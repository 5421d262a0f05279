"""A state from a dense tensor at each site."""

import math
from collections.abc import Sequence

import numpy as np

from automps.arrays import Array, Indices
from automps.chain.conversion import state_train, to_state
from automps.chain.elements import mixed_sectors
from automps.chain.factorization import centered
from automps.chain.mps import MPS
from automps.chain.train import Blocks, Sector, Train, combined
from automps.diagrams.diagram import Closure
from automps.errors import AutompsError
from automps.spaces.lattice import Chain

# A sector whose amplitude is this small is rounding.
_STRAY = 1e-12


def state_from_tensors(chain: Chain, tensors: Sequence[Array], closure: Closure = "open") -> MPS:
    """From arrays [left, basis state, right]. The bonds' charges are worked out."""
    _require_fitting(chain, tensors, closure)
    train = Train(
        tuple({((), s, ()): tensor[:, s] for s in range(tensor.shape[1])} for tensor in tensors)
    )
    if chain.conserved:
        state = to_state(chain, _charged(chain, train.opened() if closure == "trace" else train))
    else:
        state = to_state(chain, train, closure)
    if centered(state_train(state), 0).log_scale == -math.inf:
        raise AutompsError("these tensors multiply to zero, which is not a state.")
    return state


def _require_fitting(chain: Chain, tensors: Sequence[Array], closure: Closure) -> None:
    if len(tensors) != len(chain):
        raise AutompsError(f"the chain has {len(chain)} sites, but {len(tensors)} are given.")
    for index, (tensor, site) in enumerate(zip(tensors, chain.sites, strict=True)):
        if tensor.ndim != 3 or tensor.shape[1] != site.dimension or not tensor.size:
            raise AutompsError(
                f"site {index} needs shape (left, {site.dimension}, right), not {tensor.shape}."
            )
        if index and len(tensor) != tensors[index - 1].shape[2]:
            raise AutompsError(
                f"site {index - 1} has a right bond of {tensors[index - 1].shape[2]}, "
                f"but site {index} has a left bond of {len(tensor)}."
            )
    ends = len(tensors[0]), tensors[-1].shape[2]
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
