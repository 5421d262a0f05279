"""Between a multiplet in reduced form and the ordinary states that are its members."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate, pairwise

import numpy as np

from automps.base.arrays import Array, thin_svd
from automps.base.limits import require_memory
from automps.blocks.assembly import Blocks, assembled, bond_of
from automps.blocks.tensor import Bond, Tensor
from automps.mps.canonical import canonical
from automps.mps.mps import MPS, bases, zero_state
from automps.spaces.multiplets import Multiplets, member_chain, multiplet_chain, site_multiplets
from automps.symmetry.spin import clebsch_gordan
from automps.symmetry.symmetry import Sector

_ROUNDING = 1e-12


def member(state: MPS, sz: int) -> MPS:
    """The one with twice this Sz. Its bonds count every member of every multiplet."""
    chain = member_chain(state.chain)
    if state.log_scale == -math.inf:
        return zero_state(chain)
    cuts = [unfolded(bond) for bond in (state.sites[0].near, *(t.far for t in state.sites))]
    bonds = [bond_of(dims, len(chain._symmetry)) for _, dims in cuts]
    elements = sum(map(Tensor.size_of, bonds, bases(chain), bonds[1:]))
    require_memory(3 * elements * state.dtype.itemsize, "this member", "Compress the state first.")
    sites = list(map(member_blocks, state.sites, site_multiplets(chain)))
    sites[-1] = {key: block for key, block in sites[-1].items() if key[2][-1] == sz}
    return canonical(MPS(chain, assembled(bases(chain), sites), state.log_scale))


def member_blocks(tensor: Tensor, space: Multiplets, power: float = 0) -> Blocks:
    """The ordinary blocks of a reduced tensor. With `power` 1/2 it stays right-orthonormal."""
    (rows, heights), (columns, widths) = unfolded(tensor.near), unfolded(tensor.far)
    blocks: Blocks = {}
    for a, outcome, c, block in tensor.blocks():
        near, far = tensor.near.sectors[a], tensor.far.sectors[c]
        factor = ((near[-1] + 1) / (far[-1] + 1)) ** power
        for left, plain, right, share in _members(near, space, tensor.basis.owners[outcome], far):
            if (key := (left, plain, right)) not in blocks:
                blocks[key] = np.zeros((heights[left], widths[right]), block.dtype)
            corner = blocks[key][rows[near, left] :, columns[far, right] :]
            corner[: len(block), : block.shape[1]] += factor * share * block
    return blocks


def projected(state: MPS, spin: int, bond: int = 2**62) -> MPS:
    """The multiplet of twice this spin that has the state's part of that spin as a member.

    `carried` holds the state's left basis as sums of the members of the multiplets so far.
    """
    state, chain = canonical(state), multiplet_chain(state.chain)
    symmetry, log_scale, sites = chain._symmetry, state.log_scale, list[Blocks]()
    carried = {(symmetry.neutral, symmetry.neutral): np.ones((1, 1))}
    reach = [0, *accumulate(int(table[:, -1].max()) for table in chain.charges[:0:-1])][::-1]
    spaces = site_multiplets(state.chain)
    for tensor, basis, space, left_over in zip(
        state.sites, bases(chain), spaces, reach, strict=True
    ):
        blocks = {(tensor.near.sectors[a], plain): block for a, plain, _, block in tensor.blocks()}
        pieces: dict[Sector, dict[tuple[Sector, int, Sector], Array]] = defaultdict(dict)
        for (near, left), part in carried.items():
            for outcome, owner in enumerate(basis.owners.tolist()):
                far = symmetry.added(near, basis.charges[outcome].tolist())
                if far[-1] < 0 or abs(far[-1] - spin) > left_over:
                    continue
                for _, plain, right, share in _members(near, space, owner, far, left[-1:]):
                    if (left, plain) in blocks:
                        key, piece = (near, outcome, right), share * part @ blocks[left, plain]
                        pieces[far][key] = pieces[far].get(key, 0) + piece
        factors = {far: _Factors(parts) for far, parts in pieces.items()}
        values = np.sort(np.concatenate([np.zeros(1), *(one.values for one in factors.values())]))
        if values[-1] < _ROUNDING:
            return zero_state(chain)
        least, norm = max(values[-bond:][0], _ROUNDING * values[-1]), np.linalg.norm(values)
        carried, log_scale = {}, log_scale + math.log(norm)
        sites.append({})
        for far, one in factors.items():
            if kept := (one.values >= least).sum():
                sites[-1] |= {(*key, far): rows[:, :kept] for key, rows in one.rows.items()}
                carried |= {(far, key): part[:kept] / norm for key, part in one.columns.items()}
    (phase,) = carried.values()
    sites[-1] = {key: block @ phase for key, block in sites[-1].items()}
    return canonical(MPS(chain, assembled(bases(chain), sites), log_scale))


class _Factors:
    """The SVD of a matrix in pieces, by (near sector, outcome) and by the member on the right."""

    def __init__(self, pieces: dict[tuple[Sector, int, Sector], Array]) -> None:
        heights = {key[:2]: len(piece) for key, piece in pieces.items()}
        widths = {key[2]: piece.shape[1] for key, piece in pieces.items()}
        grid = [
            [pieces.get((*row, right), np.zeros((m, n))) for right, n in widths.items()]
            for row, m in heights.items()
        ]
        u, self.values, vh = thin_svd(np.concatenate([np.concatenate(row, 1) for row in grid]))
        tops, lefts = (pairwise([0, *accumulate(sizes.values())]) for sizes in (heights, widths))
        weighted = self.values[:, None] * vh
        self.rows = {key: u[a:b] for key, (a, b) in zip(heights, tops, strict=True)}
        self.columns = {key: weighted[:, a:b] for key, (a, b) in zip(widths, lefts, strict=True)}


def unfolded(bond: Bond) -> tuple[dict[tuple[Sector, Sector], int], dict[Sector, int]]:
    """Where each multiplet's sector starts in each member's, and the dimensions of those."""
    starts, dims = {}, defaultdict[Sector, int](int)
    for sector, dim in zip(bond.sectors, bond.dims.tolist(), strict=True):
        for sz in range(-sector[-1], sector[-1] + 1, 2):
            plain = (*sector[:-1], sz)
            starts[sector, plain] = dims[plain]
            dims[plain] += dim
    return starts, dims


def _members(
    near: Sector, space: Multiplets, owner: int, far: Sector, components: Sector = ()
) -> Iterator[tuple[Sector, int, Sector, float]]:
    """The ordinary blocks that a reduced one stands for: near sector, state, far sector, factor."""
    vectors = space.members[owner]
    spin = vectors.shape[1] - 1
    for plain, k in zip(*(part.tolist() for part in vectors.nonzero()), strict=True):
        for sz in components or range(-near[-1], near[-1] + 1, 2):
            if share := clebsch_gordan(near[-1], sz, spin, 2 * k - spin, far[-1]):
                right = (*far[:-1], sz + 2 * k - spin)
                yield (*near[:-1], sz), plain, right, share * vectors[plain, k]
