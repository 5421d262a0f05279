"""States and operators to and from the train of blocks that their algebra works on."""

import math
from dataclasses import replace

import numpy as np

from automps.blocks.tensor import Bond, Tensor
from automps.chain.elements import Sites, from_train, pruned, to_train
from automps.chain.mpo import MPO
from automps.chain.mps import MPS, bases
from automps.chain.train import Sector, Train
from automps.diagrams.conversion import zero_tensors
from automps.diagrams.diagram import Closure
from automps.diagrams.reduction import opened
from automps.spaces.lattice import Chain
from automps.spaces.site import Site


def dimensions(chain: Chain) -> list[int]:
    """The number of basis states of each site."""
    return [site.dimension for site in chain.sites]


def doubled(chain: Chain) -> Chain:
    """The chain whose states are this one's operators, with a basis state for each (bra, ket)."""
    made = {}
    for site, table in dict(zip(chain.sites, chain.charges, strict=True)).items():
        charges = {
            name: replace(charge, values=np.subtract.outer(values, values).ravel().tolist())
            for (name, charge), values in zip(chain.conserved.items(), table.T, strict=True)
        }
        made[site] = Site(site.name, site.dimension**2, charges=charges)
    return Chain([made[site] for site in chain.sites], len(chain), conserve=list(chain.conserved))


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
        from_train(train, [1] * len(state.chain)) if all(train.sites) else zero_tensors(state.chain)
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


def operator_train(operator: MPO) -> Train:
    """The operator as an open train."""
    return to_train(open_operator(operator).sites, dimensions(operator.chain), operator.log_scale)


def to_operator(chain: Chain, train: Train) -> MPO:
    """The operator that an open train holds. Its `log_scale` may be −∞, for zero."""
    if train.log_scale == -math.inf or not all(train.sites):
        return MPO(chain, zero_tensors(chain))
    return MPO(chain, pruned(from_train(train, dimensions(chain)), chain), train.log_scale)
