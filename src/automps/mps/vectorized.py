"""States and operators to and from the train of blocks that their algebra works on."""

import math

import numpy as np

from automps.blocks.tensor import Bond, Tensor
from automps.mps.elements import Sites, from_train, pruned, to_train, with_parity
from automps.mps.mpo import MPO
from automps.mps.mps import MPS, bases
from automps.chain.train import Sector, Train
from automps.diagrams.conversion import zero_tensors
from automps.diagrams.diagram import Closure
from automps.diagrams.reduction import opened
from automps.spaces.lattice import Chain


def dimensions(chain: Chain) -> list[int]:
    """The number of basis states of each site."""
    return [site.dimension for site in chain.sites]


def to_state(chain: Chain, train: Train, closure: Closure = "open") -> MPS:
    """The state that a train holds. Its `log_scale` may be −∞, for zero."""
    if train.log_scale == -math.inf or not all(train.sites):
        neutral = Bond(np.zeros((1, len(chain.moduli))), [1])
        return MPS(chain, tuple(Tensor(neutral, basis, neutral) for basis in bases(chain)))
    sectors = [sorted(cut) for cut in train.cuts]
    bonds = [
        Bond(order, [cut[sector] for sector in order])
        for order, cut in zip(sectors, train.cuts, strict=True)
    ]
    tensors = []
    for index, (site, basis) in enumerate(zip(train.sites, bases(chain), strict=True)):
        layout = Tensor(bonds[index], basis, bonds[index + 1])
        rows: list[list[np.ndarray]] = [[] for _ in sectors[index]]
        for near, letter, far, empty in layout.blocks():
            rows[near].append(
                site.get((sectors[index][near], letter, sectors[index + 1][far]), empty)
            )
        data = [np.concatenate(row, axis=1).ravel() for row in rows if row]
        tensors.append(layout.with_data(np.concatenate(data, dtype=train.dtype)))
    return MPS(chain, tuple(tensors), train.log_scale, closure)


def total_charge(state: MPS) -> Sector:
    """The charge of the whole state. A trace closes only chains that conserve nothing."""
    return tuple(state.sites[-1].far.charges[0].tolist())


def stored_train(state: MPS) -> Train:
    """The state's own blocks. Under the trace, its ends are still to be joined."""
    sites = []
    for tensor in state.sites:
        nears, fars = (
            list(map(tuple, bond.charges.tolist())) for bond in (tensor.near, tensor.far)
        )
        sites.append({(nears[a], s, fars[b]): block for a, s, b, block in tensor.blocks()})
    return Train(tuple(sites), state.log_scale)


def state_elements(state: MPS) -> Sites:
    """The state as sparse sites."""
    train = stored_train(state)
    return (
        from_train(train, [1] * len(state.chain), state.chain)
        if all(train.sites)
        else zero_tensors(state.chain)
    )


def state_train(state: MPS) -> Train:
    """The state as an open train. Opening a trace squares its bond."""
    train = stored_train(state)
    return train if state.closure == "open" else train.opened()


def open_operator(operator: MPO) -> MPO:
    """The same operator without a trace."""
    if operator.closure == "open":
        return operator
    line = opened(operator.sites, operator.chain)
    return MPO(operator.chain, line.sites, operator.log_scale + line.log_scale)


def operator_train(operator: MPO, *, parity: bool = False) -> Train:
    """The operator as an open train, with `parity` as one more charge if it has one."""
    line, chain = open_operator(operator), operator.chain
    sites = with_parity(line.sites, chain) if parity and chain.has_fermions else line.sites
    return to_train(sites, dimensions(chain), line.log_scale)


def to_operator(chain: Chain, train: Train) -> MPO:
    """The operator that an open train holds. Its `log_scale` may be −∞, for zero."""
    if train.log_scale == -math.inf or not all(train.sites):
        return MPO(chain, zero_tensors(chain))
    return MPO(chain, pruned(from_train(train, dimensions(chain), chain), chain), train.log_scale)
