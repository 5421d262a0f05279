"""States and operators from numbers that are not yet grouped by a chain's charges."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from automps.base.arrays import Array
from automps.blocks.tensor import Bond, Tensor
from automps.diagrams.editing.as_diagram import operator_diagram
from automps.diagrams.reduction.least import reduce_operator
from automps.diagrams.transitions import Transitions
from automps.mps.construction import state_from_tensors
from automps.mps.mpo import MPO
from automps.mps.mps import MPS, bases
from automps.spaces.lattice import Chain


def operator_on(chain: Chain, sites: Sequence[Transitions], log_scale: float) -> MPO:
    """The least MPO, summed over the channels of the two ends.

    Reducing by named operators, not by single elements, keeps the identity channels.
    """
    reduced = reduce_operator(operator_diagram(sites, [1.0] * len(sites), "open", chain), chain)
    return MPO.of(chain, reduced, log_scale)


def state_on(chain: Chain, tensor_at: Callable[[int], Array], log_scale: float) -> MPS:
    """From a function that gives each site's array [left, basis state, right], one at a time."""
    near, rows = Bond.grouping([chain._symmetry.neutral])
    sites = []
    for index, basis in enumerate(bases(chain)):
        array = tensor_at(index)[rows]
        # Each right index takes the charge with which its first element arrives.
        row, state = np.divmod(np.concatenate(array != 0).argmax(axis=0), basis.dimension)
        arriving = near.index_charges[row] + chain.charges[index][state]
        far, rows = Bond.grouping(chain._symmetry.wrapped(arriving))
        sites.append(Tensor.from_dense(near, basis, far, array[:, :, rows]))
        if np.count_nonzero(sites[-1].data) < np.count_nonzero(array):  # an index has two charges
            split = state_from_tensors(chain, [tensor_at(k) for k in range(len(chain))])
            return replace(split, log_scale=split.log_scale + log_scale)
        near = far
    return MPS(chain, tuple(sites), log_scale)
