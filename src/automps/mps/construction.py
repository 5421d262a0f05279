"""A state or an operator from the numbers of each site."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from automps.base.arrays import Array, Indices, real_if_exact
from automps.base.errors import AutompsError
from automps.blocks.assembly import Blocks, assembled, bond_of
from automps.blocks.tensor import Tensor
from automps.diagrams.diagram import Closure, Diagram
from automps.diagrams.editing.as_diagram import operator_diagram
from automps.diagrams.reduction.least import Reduced
from automps.diagrams.transitions import Transitions
from automps.mps.canonical import canonical, is_zero
from automps.mps.elements import mixed_sectors
from automps.mps.mps import MPS, bases, dimensions, opened_arrays, uncharged, zero_state
from automps.mps.vectorized import state_of_elements
from automps.spaces.lattice import Chain
from automps.symmetry.symmetry import Sector

# A sector whose amplitude is this small is rounding.
_STRAY = 1e-12


def state_from_tensors(chain: Chain, tensors: Sequence[Array], closure: Closure = "open") -> MPS:
    """From arrays [left, basis state, right]. The bonds' charges are worked out."""
    require_fitting(chain, tensors, closure, legs=1)
    if chain.conserved:
        state = _charged(chain, opened_arrays(tensors) if closure == "trace" else tensors)
    else:
        state = uncharged(chain, tensors, closure)
    if is_zero(state):
        raise AutompsError("these tensors multiply to zero, which is not a state.")
    return state


def state_from_reduced(chain: Chain, reduced: Reduced) -> MPS:
    """The state of a reduced diagram, unless it is zero.

    The reduction leaves an open zero without elements, but does not look inside a trace.
    """
    state = MPS(chain, state_of_elements(chain, reduced.sites), reduced.log_scale, reduced.closure)
    if not all(len(site.value) for site in reduced.sites) or (
        state.closure == "trace" and is_zero(state)
    ):
        raise AutompsError(
            f"this state is zero on {len(chain)} sites: it has no word of that length, or its "
            "words cancel. Check the pattern, or change the length."
        )
    return state


def diagram_from_tensors(chain: Chain, tensors: Sequence[Array], closure: Closure) -> Diagram:
    """An operator's diagram from arrays [left, bra, ket, right] that hold its fermion signs."""
    require_fitting(chain, tensors, closure, legs=2)
    flat = [tensor.reshape(len(tensor), -1, tensor.shape[-1]) for tensor in tensors]
    if closure == "trace" and chain.has_fermions:
        flat, closure = opened_arrays(flat), "open"
    sites = []
    for array, size in zip(flat, dimensions(chain), strict=True):
        source, pair, target = np.nonzero(array)
        value = real_if_exact(array[source, pair, target])
        cuts = (np.zeros((width, 0), np.int64) for width in array.shape[::2])
        sites.append(Transitions(source, target, *np.divmod(pair, size), value, *cuts))
    return operator_diagram(sites, [1.0] * len(chain), closure, chain)


def require_fitting(chain: Chain, tensors: Sequence[Array], closure: Closure, legs: int) -> None:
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


def _charged(chain: Chain, arrays: Sequence[Array]) -> MPS:
    """Each index goes into every sector in which it can be reached, which is usually one."""
    symmetry = chain._symmetry
    members: dict[Sector, Indices] = {symmetry.neutral: np.zeros(1, np.int64)}
    sites: list[Blocks] = []
    for array, table in zip(arrays, chain.charges, strict=True):
        rows: Blocks = {}
        reached: dict[Sector, Array] = {}
        for near, indices in members.items():
            for state, matrix in enumerate(array[indices].swapaxes(0, 1)):
                if matrix.any():
                    far = symmetry.added(near, table[state].tolist())
                    rows[near, state, far] = matrix
                    reached[far] = reached.get(far, 0) + abs(matrix).sum(axis=0)
        members = {far: np.flatnonzero(flags) for far, flags in reached.items()}
        sites.append({key: block[:, members[key[2]]] for key, block in rows.items()})
    if not members:
        return zero_state(chain)
    whole = MPS(chain, assembled(bases(chain), sites))
    return whole if len(members) == 1 else main_sector(whole)


def main_sector(state: MPS) -> MPS:
    """Of a state whose last bond has several sectors, if all but one of them are rounding."""
    state = canonical(state, len(state.sites) - 1)
    last = state.sites[-1].mirrored()
    rows = last.matrices()
    main, *others = sorted(rows, key=lambda sector: -np.linalg.norm(rows[sector]))
    if others and np.linalg.norm(rows[others[0]]) > _STRAY:
        count = len(state.chain.conserved)
        raise mixed_sectors(state.chain, main[:count], others[0][:count])
    last = Tensor(bond_of({main: 1}, len(main)), last.basis, last.far, rows[main].ravel())
    return canonical(replace(state, sites=(*state.sites[:-1], last.mirrored())))
