"""The variance ‖(H − ⟨H⟩)ψ‖², without forming H² and without subtracting ⟨H⟩².

Each half of Hψ is split into its part in the state's own basis and what falls outside. The
variance is then a sum of squares, all of them small.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from automps.base.arrays import Array
from automps.base.limits import require_memory
from automps.blocks.assembly import bond_of
from automps.blocks.channels import Environment
from automps.blocks.contract import attach, fused
from automps.blocks.factor import orthonormalize
from automps.blocks.tensor import Tensor
from automps.mps.canonical import canonical
from automps.mps.mpo import MPO
from automps.mps.mps import MPS
from automps.mps.tensors import LEFTWARD, RIGHTWARD
from automps.symmetry.symmetry import Sector

# Gram matrices are w times cheaper than QR but square the rounding error. A result that they
# leave with fewer digits than this is computed again by QR, if that takes at most so many flops.
_WANTED_PRECISION = 1e-5
_MAX_QR_FLOPS = 2e12
# Where a sector has so many rows, the outside vectors are first tried in single precision. Their
# errors are relative to the vectors, which are small already. The range must fit it too.
_MANY_ROWS, _SINGLE_RANGE = 1000, 1e8
_SINGLE_ROUNDING = 1e-7 / math.sqrt(_MANY_ROWS)  # the errors of so many numbers partly cancel

Columns = dict[Sector, Array]
"""For each charge, vectors over a cut's (channel, bond index) pairs."""


class _Half(NamedTuple):
    """Vectors outside the state's basis count only through their Gram matrix, so a sector holds
    them as `outside` columns while they are few, and then as `gram`."""

    inside: Columns
    outside: Columns
    gram: Columns
    log_scale: float


class _Site(NamedTuple):
    """One step of a walk. `basis` is `ket` with orthonormal far indices, seen from that side."""

    operator: MPO
    number: int
    ket: Tensor
    basis: Tensor
    dtype: np.dtype
    outside_dtype: np.dtype

    def attached(self, columns: Columns, only: int = -1) -> Tensor:
        edges = self.operator.edges(self.number, self.ket.basis.direction)
        near = Environment.of_columns(edges.near, self.ket.near, columns, self.dtype)
        return attach(near, edges, self.ket, only)

    def moved_on(self, columns: Columns) -> Iterator[tuple[Sector, Array]]:
        """The vectors beyond this site, a block at a time. `columns` is emptied on the way."""
        for charge in list(columns):
            tensor = self._replace(dtype=self.outside_dtype).attached({charge: columns.pop(charge)})
            for _, _, far, block in tensor.blocks():
                yield tensor.far.sectors[far], block.T


def log_variance(state: MPS, operator: MPO) -> float:
    """Of a state that is not zero, in O(N d w² χ³), and far less while d^(N/2) < w χ."""
    length, middle = len(state.sites), len(state.sites) // 2
    tensors = canonical(state, middle).sites
    dtype = np.result_type(state.dtype, complex if operator.is_complex else float)
    center = tensors[middle]
    basis = orthonormalize(center).isometry
    rows = center.matrices()
    schmidt = {q: rows[q] @ matrix.conj().T for q, matrix in basis.matrices().items()}

    def walk(direction: int, sites: range, low: np.dtype, *, by_qr: bool) -> _Half:
        end = tensors[0].near if direction == RIGHTWARD else tensors[-1].far
        (charge,) = fused(operator.channels(length * (direction < 0), direction), end).sectors
        half = _Half({}, {}, {}, 0.0)
        (half.inside if charge in end.sectors else half.outside)[charge] = np.ones((1, 1))
        for number in sites:
            ket, own = (tensors[number], tensors[number].mirrored())[::direction]
            _shorten(half, by_qr=by_qr)
            half = _rescaled(_advanced(half, _Site(operator, number, ket, own, dtype, low)))
        return half

    def summed(low: np.dtype, *, by_qr: bool) -> tuple[float, float, float]:
        left = walk(RIGHTWARD, range(middle), low, by_qr=by_qr)
        right = walk(LEFTWARD, range(length - 1, middle, -1), low, by_qr=by_qr)
        _shorten(right, by_qr=by_qr)
        # The last site multiplies the outside vectors by d, so they are joined as they are made.
        last = _Site(operator, middle, center.mirrored(), basis, dtype, low)
        ending = _advanced(right._replace(outside={}), last)
        total, (inside, outside) = _joined(left, ending, schmidt), _row_weights(left)
        within, beyond = _row_weights(ending)
        left = left._replace(inside={q: part.astype(low) for q, part in left.inside.items()})
        for far, columns in last.moved_on(right.outside):
            part = _Half({}, {far: columns}, {}, 0.0)
            total += _joined(left, part, {})
            beyond[far] = beyond.get(far, 0) + _row_weights(part)[1][far]
        pairs = (inside, beyond), (outside, within), (outside, beyond)
        uncancelled = sum(float(a[q] @ b[q]) for a, b in pairs for q in a if q in b)
        single = _SINGLE_ROUNDING * math.sqrt(uncancelled * abs(total[0])) * (low != dtype)
        return total[0], length * total[1] + single, left.log_scale + right.log_scale

    bonds = [fused(operator.channels(k, RIGHTWARD), t.near) for k, t in enumerate(tensors)]
    value, rounding, log_scale = 0.0, math.inf, 0.0
    if max(bond.dims.max(initial=0) for bond in bonds) > _MANY_ROWS and _fits_single(operator):
        low = np.dtype(np.complex64 if dtype.kind == "c" else np.float32)
        value, rounding, log_scale = summed(low, by_qr=False)
    if rounding > _WANTED_PRECISION * value:
        value, rounding, log_scale = summed(dtype, by_qr=False)
    if rounding > _WANTED_PRECISION * value:
        cubes = sum(float((bond.dims**3.0).sum()) for bond in bonds)
        if 8 * state.chain._largest_dimension * cubes < _MAX_QR_FLOPS:
            value, _, log_scale = summed(dtype, by_qr=True)
    return math.log(value) + 2 * (operator.log_scale + log_scale) if value > 0 else -math.inf


def _fits_single(operator: MPO) -> bool:
    walks = operator.heaviest_beyond
    heaviest = max(sizes.max() for direction in walks for sizes in walks[direction])
    return bool(heaviest < _SINGLE_RANGE and walks[RIGHTWARD][0].max() > 1 / _SINGLE_RANGE)


def _row_weights(half: _Half) -> tuple[Columns, Columns]:
    """Of the vectors inside the state's basis, and of those outside it."""
    inside, outside = (
        {q: np.einsum("ij,ij->i", columns, columns.conj()).real for q, columns in part.items()}
        for part in half[:2]
    )
    return inside, outside | {
        q: outside.get(q, 0) + abs(g.diagonal()) for q, g in half.gram.items()
    }


def _shorten(half: _Half, *, by_qr: bool) -> None:
    """Keep no more outside vectors than they have elements."""
    for charge, columns in list(half.outside.items()):
        if columns.shape[1] > len(columns) and by_qr:
            half.outside[charge] = np.asarray(np.linalg.qr(columns.T, "r")).T
        elif columns.shape[1] > len(columns) or charge in half.gram:
            columns = columns.astype(np.result_type(columns, float), copy=False)
            half.gram[charge] = half.gram.get(charge, 0) + columns @ columns.conj().T
            del half.outside[charge]


def _require_room(half: _Half, site: _Site) -> None:
    direction, held = site.ket.basis.direction, Counter[Sector]()
    for matrices in half.inside, half.outside, half.gram:
        held.update({charge: matrix.shape[1] for charge, matrix in matrices.items()})
    far = fused(site.operator.edges(site.number, direction).far, site.ket.far)
    arriving = Tensor.size_of(bond_of(+held, far.charges.shape[1]), site.ket.basis, far)
    present = sum(matrix.size for part in half[:3] for matrix in part.values())
    require_memory((present + 2 * arriving) * site.dtype.itemsize, "the variance")


def _advanced(half: _Half, site: _Site) -> _Half:
    """Takes in one site, and uses up `half`."""
    _require_room(half, site)
    own, inside, parts = site.basis.far, {}, defaultdict(list)
    # With every sector of the state's own bond, the columns line up with those of its basis.
    sizes = fused(site.operator.edges(site.number, site.ket.basis.direction).near, site.ket.near)
    lengths = dict(zip(sizes.sectors, sizes.dims.tolist(), strict=True))
    padded = {
        q: np.zeros((lengths.get(q, 0), n)) for q, n in zip(own.sectors, own.dims, strict=True)
    }
    kept = site.basis.matrices()
    for charge, columns in site.attached(padded | half.inside).mirrored().matrices().items():
        if charge in kept:
            inside[charge] = columns @ kept[charge].conj().T
            columns = columns - inside[charge] @ kept[charge]
        parts[charge].append(columns.astype(site.outside_dtype, copy=False))
    for charge, columns in site.moved_on(half.outside):
        parts[charge].append(columns)

    gram: Columns = {}
    for charge in list(half.gram):
        for _, state, _, once in site.attached({charge: half.gram.pop(charge)}).blocks():
            twice = site.attached({charge: once.conj()}, state)
            (far, block), *_ = ((b, block) for _, s, b, block in twice.blocks() if s == state)
            gram[twice.far.sectors[far]] = gram.get(twice.far.sectors[far], 0) + block.T
    outside = {charge: np.hstack(parts.pop(charge)) for charge in list(parts)}
    return _Half(inside, outside, gram, half.log_scale)


def _rescaled(half: _Half) -> _Half:
    inside, outside, gram, _ = half
    sizes = [float(np.linalg.norm(columns)) for columns in (*inside.values(), *outside.values())]
    sizes += [math.sqrt(abs(matrix.trace())) for matrix in gram.values()]
    scale = max(sizes, default=0.0) or 1.0
    for matrices, divisor in (inside, scale), (outside, scale), (gram, scale**2):
        for matrix in matrices.values():
            matrix /= divisor
    return _Half(inside, outside, gram, half.log_scale + math.log(scale))


def _squared_norm(matrix: Array) -> float:
    return float((abs(matrix) ** 2).sum(dtype=float))


def _joined(left: _Half, right: _Half, schmidt: Columns) -> Array:
    """The variance from the two halves, and the rounding error that Gram matrices put in it."""
    within = {q: left.inside[q].T @ right.inside[q] for q in left.inside if q in right.inside}
    energy = sum(np.vdot(schmidt[q], part) for q, part in within.items() if q in schmidt)
    total = sum(
        np.linalg.norm(within.get(q, 0) - energy * schmidt.get(q, 0)) ** 2 for q in within | schmidt
    )
    for ours, theirs in (
        (left.inside, right.outside),
        (left.outside, right.inside),
        (left.outside, right.outside),
    ):
        total += sum(_squared_norm(ours[q].T @ theirs[q]) for q in ours if q in theirs)
    uncancelled = 0.0
    for half, other in (left, right), (right, left):
        for q, gram in half.gram.items():
            for columns in (part[q] for part in (other.inside, other.outside) if q in part):
                total += np.vdot(columns, gram.T @ columns).real
                uncancelled += float((abs(columns) ** 2).sum(axis=1) @ abs(gram.diagonal()))
    for q in sorted(left.gram.keys() & right.gram.keys()):
        total += (left.gram[q] * right.gram[q]).sum().real
        uncancelled += float(abs(left.gram[q].diagonal()) @ abs(right.gram[q].diagonal()))
    return np.array([total, np.finfo(float).eps * uncancelled])
