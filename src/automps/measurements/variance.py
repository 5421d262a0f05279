"""The variance ‖(H − ⟨H⟩)ψ‖², without forming H² and without subtracting ⟨H⟩².

Each half of Hψ is split into its part in the state's own basis and what falls outside. The
variance is then a sum of squares, all of them small.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from automps.arrays import Array
from automps.chain.application import Product
from automps.chain.factorization import centered
from automps.limits import require_memory
from automps.chain.train import Blocks, Sector, Train
from automps.spaces.lattice import Chain

# Gram matrices are w times cheaper than QR but square the rounding error. A result that they
# leave with fewer digits than this is computed again by QR, if that takes at most so many flops.
_WANTED_PRECISION = 1e-5
_MAX_QR_FLOPS = 2e12


class _Half(NamedTuple):
    """Vectors over the product's bond. Those outside the state's basis count only through their
    Gram matrix, so a sector holds them as `outside` rows while they are few, and then as `gram`.
    """

    inside: dict[Sector, Array]
    outside: dict[Sector, Array]
    gram: dict[Sector, Array]
    log_scale: float


def log_variance(state: Train, operator: Train, chain: Chain) -> float:
    """Of a state that is not zero, in O(N d w² χ³), and far less while d^(N/2) < w χ."""
    middle, dimensions = len(chain) // 2, [site.dimension for site in chain.sites]
    dimensions.insert(middle, 1)
    state, operator = centered(_with_spacer(state, middle), middle), _with_spacer(operator, middle)
    schmidt = {near: block for (near, _, _), block in state.sites[middle].items()}
    # The left half ends by taking in the Schmidt matrix, which leaves its basis as it was.
    kept = {(q, 0, q): np.eye(len(block)) for q, block in schmidt.items()}
    forward = Product(operator, state, dimensions, chain.moduli)
    backward = Product(operator.mirrored(), state.mirrored(), dimensions[::-1], chain.moduli)

    def summed(*, by_qr: bool) -> tuple[float, float, float]:
        left = _half(forward, (*state.sites[:middle], kept), by_qr=by_qr)
        last = len(chain) - middle - 1
        right = _half(backward, backward.state.sites[:last], by_qr=by_qr)
        _shorten(right, by_qr=by_qr)
        # The last site multiplies the outside rows by d, so they are joined as they are made.
        rest = right._replace(outside={})
        total = _joined(left, _advanced(rest, backward, last, backward.state.sites[last]), schmidt)
        for far, rows in _moved_on(right.outside, backward, last):
            total += _joined(left, _Half({}, {far: rows}, {}, 0.0), {})
        return total[0], total[1], left.log_scale + right.log_scale

    value, rounding, log_scale = summed(by_qr=False)
    flops = sum(8.0 * max(dimensions) * size**3 for cut in forward.cuts for size in cut.values())
    if len(chain) * rounding > _WANTED_PRECISION * value and flops < _MAX_QR_FLOPS:
        value, _, log_scale = summed(by_qr=True)
    if value <= 0:
        return -math.inf
    return math.log(value) + 2 * (operator.log_scale + log_scale)


def _with_spacer(train: Train, cut: int) -> Train:
    """With a site of one state at the cut, where a canonical form keeps its Schmidt matrix."""
    spacer = {(sector, 0, sector): np.eye(size) for sector, size in train.cuts[cut].items()}
    return Train((*train.sites[:cut], spacer, *train.sites[cut:]), train.log_scale)


def _half(product: Product, bases: Sequence[Blocks], *, by_qr: bool) -> _Half:
    half = _Half({sector: np.ones((1, 1)) for sector in product.cuts[0]}, {}, {}, 0.0)
    for index, basis in enumerate(bases):
        _shorten(half, by_qr=by_qr)
        half = _rescaled(_advanced(half, product, index, basis))
    return half


def _shorten(half: _Half, *, by_qr: bool) -> None:
    """Keep no more outside rows than there are columns."""
    for sector, rows in list(half.outside.items()):
        if len(rows) > rows.shape[1] and by_qr:
            half.outside[sector] = np.asarray(np.linalg.qr(rows, "r"))
        elif len(rows) > rows.shape[1] or sector in half.gram:
            half.gram[sector] = half.gram.get(sector, 0) + rows.conj().T @ rows
            del half.outside[sector]


def _require_room(half: _Half, product: Product, index: int) -> None:
    sizes = product.cuts[index + 1]
    held = Counter[Sector]()
    for matrices in half.inside, half.outside, half.gram:
        held.update({sector: len(matrix) for sector, matrix in matrices.items()})
    arriving = Counter[Sector]()
    for near, _, far in product.keys(index):
        arriving[far] += held[near]
    elements = sum(rows * product.cuts[index][near] for near, rows in held.items())
    elements += 2 * sum(rows * sizes[far] for far, rows in arriving.items())
    require_memory(elements * product.dtype.itemsize, "the variance")


def _moved_on(
    outside: dict[Sector, Array], product: Product, index: int
) -> Iterator[tuple[Sector, Array]]:
    """The rows beyond one more site, a block at a time. `outside` is emptied on the way."""
    for sector in list(outside):
        blocks = product.advanced(index, {(sector, None): outside.pop(sector)})
        for key in list(blocks):
            yield key[2], blocks.pop(key)


def _advanced(half: _Half, product: Product, index: int, basis: Blocks) -> _Half:
    """Takes in one site, and uses up `half`."""
    _require_room(half, product, index)

    def moved(rows: dict[Sector, Array]) -> Blocks:
        return product.advanced(index, {(sector, None): part for sector, part in rows.items()})

    inside: dict[Sector, Array] = {}
    residual = moved(half.inside)
    for key in sorted(residual.keys() & basis.keys()):
        inside[key[2]] = inside.get(key[2], 0) + basis[key].conj().T @ residual[key]
    for key, block in basis.items():
        if key[2] in inside:
            residual[key] = residual.get(key, 0) - block @ inside[key[2]]
    parts = defaultdict(list)
    for key in list(residual):
        parts[key[2]].append(residual.pop(key))
    for far, rows in _moved_on(half.outside, product, index):
        parts[far].append(rows)

    gram: dict[Sector, Array] = {}
    for sector in list(half.gram):
        once = moved({sector: half.gram.pop(sector)}).items()
        twice = product.advanced(index, {(near, bra): m.conj().T for (near, bra, _), m in once})
        for (_, _, far), part in twice.items():
            gram[far] = gram.get(far, 0) + part
    outside = {far: np.concatenate(parts.pop(far)) for far in list(parts)}
    return _Half(inside, outside, gram, half.log_scale)


def _rescaled(half: _Half) -> _Half:
    inside, outside, gram, _ = half
    sizes = [float(np.linalg.norm(rows)) for rows in (*inside.values(), *outside.values())]
    sizes += [math.sqrt(abs(matrix.trace())) for matrix in gram.values()]
    scale = max(sizes, default=0.0) or 1.0
    for matrices, divisor in (inside, scale), (outside, scale), (gram, scale**2):
        for matrix in matrices.values():
            matrix /= divisor
    return _Half(inside, outside, gram, half.log_scale + math.log(scale))


def _joined(left: _Half, right: _Half, schmidt: dict[Sector, Array]) -> Array:
    """The variance from the two halves, and the rounding error that Gram matrices put in it."""
    within = {q: left.inside[q] @ right.inside[q].T for q in left.inside if q in right.inside}
    energy = sum(np.vdot(schmidt[q], part) for q, part in within.items() if q in schmidt)
    total = sum(
        np.linalg.norm(within.get(q, 0) - energy * schmidt.get(q, 0)) ** 2 for q in within | schmidt
    )
    for ours, theirs in (
        (left.inside, right.outside),
        (left.outside, right.inside),
        (left.outside, right.outside),
    ):
        total += sum(np.linalg.norm(ours[q] @ theirs[q].T) ** 2 for q in ours if q in theirs)
    uncancelled = 0.0
    for half, other in (left, right), (right, left):
        for q, gram in half.gram.items():
            for rows in (part[q] for part in (other.inside, other.outside) if q in part):
                total += np.vdot(rows, rows @ gram.T).real
                uncancelled += float((abs(rows) ** 2).sum(axis=0) @ abs(gram.diagonal()))
    for q in sorted(left.gram.keys() & right.gram.keys()):
        total += (left.gram[q] * right.gram[q]).sum().real
        uncancelled += float(abs(left.gram[q].diagonal()) @ abs(right.gram[q].diagonal()))
    return np.array([total, np.finfo(float).eps * uncancelled])
