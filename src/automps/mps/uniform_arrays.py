"""Between a uniform MPS and plain arrays: its charges, its members, and a finite window of it."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array, csgraph

from automps.base.arrays import Array, Indices, offsets
from automps.base.errors import AutompsError
from automps.base.limits import require_memory
from automps.blocks.assembly import assembled
from automps.blocks.tensor import Basis, Bond, Tensor
from automps.mps import uniform_truncation
from automps.mps.canonical import canonical, truncated
from automps.mps.construction import state_from_tensors
from automps.mps.mps import MPS
from automps.mps.spin_state import member_blocks, unfolded
from automps.mps.uniform_charges import conserving_only
from automps.mps.uniform_mps import UniformMPS, bond_matrix, cell_bases
from automps.spaces.lattice import Chain
from automps.spaces.multiplets import member_chain, site_multiplets
from automps.symmetry.symmetry import Sector


def bond_charges(chain: Chain, arrays: Sequence[Array]) -> tuple[list[Indices], Sector]:
    """For a cell of arrays [left, state, right]: the charges of each left index, and of the cell.

    Each index gets the charge of one walk that leads to it. Every other walk must agree, once the
    cell's charge is taken off for each time round.
    """
    first, rows = offsets(np.array(list(map(len, arrays)))), []
    for site, array in enumerate(arrays):
        left, state, right = np.nonzero(array)
        ahead = (site + 1) % len(arrays)
        ends = first[site] + left, first[ahead] + right
        table = chain.charges[site % len(chain)]
        rows.append(np.column_stack([*ends, table[state], np.full(len(left), ahead == 0)]))
    edges = np.concatenate(rows)
    source, target, steps = edges[:, 0], edges[:, 1], edges[:, 2:]
    heights = _along_a_tree(source, target, steps, first[-1])
    loops = np.unique(heights[source] + steps - heights[target], axis=0)
    turns, total = loops[:, -1], []
    for name, modulus, gains in zip(chain.conserved, chain.moduli.tolist(), loops.T, strict=False):
        longest = abs(turns).argmax()
        guesses = (
            range(min(modulus, 4096)) if modulus else [gains[longest] // (turns[longest] or 1)]
        )
        misses = ((guess, gains - guess * turns) for guess in guesses)
        fitting = (
            guess for guess, miss in misses if not (miss % modulus if modulus else miss).any()
        )
        if (found := next(fitting, None)) is None:
            raise AutompsError(
                f"this state has no definite {name} for each cell. Remove {name} from `conserve`, "
                "or keep the words of one filling."
            )
        total.append(int(found))
    labels = chain._symmetry.wrapped(heights[:, :-1] - heights[:, -1:] * np.array(total, np.int64))
    return np.split(labels, first[1:-1]), tuple(total)


def _along_a_tree(source: Indices, target: Indices, steps: Indices, count: int) -> Indices:
    """For each node, the sum of the steps along a spanning tree."""
    heights, seen = np.zeros((count, steps.shape[1]), np.int64), np.zeros(count, bool)
    _, once = np.unique(source * count + target, return_index=True)
    graph = coo_array((once + 1, (source[once], target[once])), shape=(count, count)).tocsr()
    while not seen.all():
        order, before = csgraph.breadth_first_order(graph, int(seen.argmin()), directed=False)
        seen[order] = True
        for node in order[1:].tolist():
            edge = graph[before[node], node]
            step = steps[edge - 1] if edge else -steps[graph[node, before[node]] - 1]
            heights[node] = heights[before[node]] + step
    return heights


def charged_tensors(chain: Chain, arrays: Sequence[Array]) -> list[Tensor]:
    """The tensors of a cell, on a chain that is one period of its sites."""
    labels, total = bond_charges(chain, arrays)
    cuts, dtype = [Bond.grouping(table) for table in labels], np.result_type(float, *arrays)
    sites = zip(arrays, cell_bases(chain, len(arrays), total), cuts, cuts[1:] + cuts, strict=False)
    return [
        Tensor.from_dense(near, basis, far, array[rows][:, :, columns].astype(dtype))
        for array, basis, (near, rows), (far, columns) in sites
    ]


def schmidt_form(state: UniformMPS) -> tuple[UniformMPS, list[Array]]:
    """The state of all members in its Schmidt basis, and the Schmidt values before each site."""
    state, _ = uniform_truncation.truncated(members(state), 2**62)
    return state, [matrix.dense()[:, 0].diagonal().real for matrix in state.matrices]


def members(state: UniformMPS) -> UniformMPS:
    """A state in reduced form, with every member of each multiplet on its bonds, and Sz for S."""
    if state.symmetry.is_abelian:
        return state
    chain, spaces = member_chain(state.chain), site_multiplets(member_chain(state.chain))
    cuts = [unfolded(site.near) for site in state.left]
    widest = max(sum(dims.values()) for _, dims in cuts)
    what, way_out = "this state with all members of its multiplets", "Lower `bond`."
    require_memory(len(state) * state.dtype.itemsize * 4 * widest**2, what, way_out)
    bases = [
        Basis(
            chain._symmetry.wrapped(chain.charges[k % len(chain)] - state.offset(k)),
            chain._symmetry,
        )
        for k in range(len(state))
    ]

    def in_full(tensors: Sequence[Tensor], power: float) -> tuple[Tensor, ...]:
        pairs = zip(tensors, itertools.cycle(spaces))
        return assembled(bases, [member_blocks(tensor, space, power) for tensor, space in pairs])

    left, matrices = in_full(state.left, 0), []
    for center, site, (starts, dims) in zip(state.matrices, left, cuts, strict=True):
        blocks = {plain: np.zeros((dim, dim), state.dtype) for plain, dim in sorted(dims.items())}
        own = center.matrices()
        for (sector, plain), start in starts.items():
            place = slice(start, start + len(own[sector]))
            blocks[plain][place, place] = own[sector] / np.sqrt(sector[-1] + 1)
        matrices.append(bond_matrix(chain._symmetry, site.near, site.near, list(blocks.values())))
    return UniformMPS(chain, left, in_full(state.right, 0.5), tuple(matrices))


def uncharged(state: UniformMPS) -> UniformMPS:
    """The same state, on sites that conserve nothing."""
    return conserving_only(members(state), [])


def window(state: UniformMPS, chain: Chain, charge: Sequence[int] | None) -> MPS:
    """The first sites, between the two likeliest Schmidt states that give `charge`.

    That is in the state's own charges, with Sz for S.
    """
    (state, values), length = schmidt_form(state), len(chain)
    first, last = (state.right[cut % len(state)].near.index_charges for cut in (0, length))
    values = [values[0], values[length % len(state)]]
    shift = np.sum([state.offset(site) for site in range(length)], axis=0, dtype=np.int64)
    weights = np.outer(*values)
    if charge is not None:
        held = state.symmetry.wrapped(last - first[:, None] + shift)
        weights = weights * (held == charge).all(axis=2)
    cell = [site.dense() for site in state.right]
    for pair in np.argsort(-weights, axis=None, kind="stable")[:16].tolist():
        left, right = divmod(pair, weights.shape[1])
        arrays = list(itertools.islice(itertools.cycle(cell), length))
        arrays[0] = arrays[0][[left]]
        arrays[-1] = arrays[-1][:, :, [right]]
        if weights[left, right] and _is_sizeable(arrays, values[1][right]):
            return canonical(truncated(canonical(state_from_tensors(chain, arrays))).state)
    raise AutompsError(
        f"no window of {length} sites of this state lies in the chain's sector. Choose totals near "
        "the filling times the length."
    )


def _is_sizeable(arrays: Sequence[Array], expected: float) -> bool:
    """A long window's norm tends to its last Schmidt value, unless a hidden symmetry makes it 0."""
    density = np.ones((1, 1))
    for array in arrays:
        half = np.tensordot(density, array, 1)
        density = np.tensordot(array.conj(), half, ((0, 1), (0, 1)))
    return bool(abs(density.item()) > 1e-6 * expected**2)
