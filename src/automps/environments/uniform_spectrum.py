"""What the eigenvalues of the transfer operator say: correlation lengths and overlaps."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import combinations, cycle

import numpy as np

from automps.base.arrays import Array
from automps.blocks.tensor import Tensor
from automps.environments.overlap_transfer import overlap_transfer, unit_vector
from automps.environments.uniform_form import density
from automps.krylov.arnoldi import dominant
from automps.krylov.gmres import Deflated
from automps.krylov.operator import LocalOperator
from automps.mps.uniform_charges import conserving_only
from automps.mps.uniform_mps import UniformMPS, acted_on
from automps.symmetry.symmetry import Sector, Symmetry

_HEAVY_SECTORS = 4
_NO_DECAY, _ISOLATED = 1e-9, 1e-3


def eigenpairs(
    state: UniformMPS, charge: Sector | None = None, count: int = 1, tolerance: float = 1e-8
) -> tuple[Array, Array]:
    """The largest in modulus across one cell, without the 1 that is the norm."""
    transfer, layout = overlap_transfer(state.left, state.left, charge)
    operator: LocalOperator = transfer
    if not any(charge or ()):
        operator = Deflated(transfer, unit_vector(layout.ket), density(state.matrices[0]))
    return dominant(operator, _generic(layout.data), tolerance, count)


def _generic(like: Array) -> Array:
    return np.random.default_rng(0).uniform(-1, 1, like.size).astype(like.dtype)


def decay_rates(
    state: UniformMPS, charge: Sector, count: int = 1, tolerance: float = 1e-7
) -> Array:
    """The slowest inverse lengths in a sector, ascending, for each site."""
    # In a Majorana chain the parity has an eigenvalue of 1, which no local operator can reach.
    spare = is_odd(state, charge) and not state.symmetry.additive.all()
    values = eigenpairs(state, charge, count + spare, tolerance)[0]
    return _rates(values, len(state), spare)[:count]


def _rates(values: Array, sites: int, may_have_zero_mode: bool) -> Array:
    rates = -np.log(abs(values[abs(values) > 1e-14]).clip(max=1)) / sites
    if may_have_zero_mode and len(rates) and rates[0] < _ISOLATED * min([1, *rates[1:]]):
        rates = rates[1:]
    return np.asarray(rates)


def with_string(state: UniformMPS, tensors: Sequence[Tensor]) -> list[Tensor]:
    """Tensors of its cell, under the Jordan–Wigner string that a fermion drags."""
    signs = [np.diag(1.0 - 2 * site.parity) for site in state.chain.sites]
    return list(map(acted_on, tensors, cycle(signs)))


def slowest_rates(
    state: UniformMPS, charge: Sector, count: int = 1, tolerance: float = 1e-7
) -> Array:
    """The `decay_rates`, or those of single fermions if they share the sector and are slower."""
    plain = decay_rates(state, charge, count, tolerance)
    if parity_columns(state) is not None:
        return plain
    transfer, layout = overlap_transfer(with_string(state, state.left), state.left, charge)
    values = dominant(transfer, _generic(layout.data), min(tolerance, 1e-7), count + 1)[0]
    odd = _rates(values, len(state), True)[:count]
    return min(plain, odd, key=lambda rates: min(rates, default=math.inf))


def is_odd(state: UniformMPS, charge: Sector) -> bool:
    """Whether a conserved charge shows that what carries `charge` is a fermion."""
    return bool(sum(charge[column] for column in parity_columns(state) or ()) % 2)


def parity_columns(state: UniformMPS) -> tuple[int, ...] | None:
    """The conserved charges whose sum is odd for just the fermions. None if there are no such."""
    chain, columns = state.chain, np.flatnonzero(state.symmetry.shows_parity).tolist()
    table, parity = np.concatenate(chain.charges), np.concatenate([s.parity for s in chain.sites])
    choices = (one for count in range(len(columns) + 1) for one in combinations(columns, count))
    return next(
        (one for one in choices if np.array_equal(table[:, list(one)].sum(axis=1) % 2, parity)),
        None,
    )


def correlation_lengths(
    state: UniformMPS, charges: Iterable[Sector] | None = None
) -> dict[Sector, float]:
    """In sites. By default for the sectors that can hold the longest, each without its opposite."""
    lengths, rates = {}, slowest_rates if charges is None else decay_rates
    for charge in likely_sectors(state) if charges is None else charges:
        rate = min(rates(state, charge), default=math.inf)
        lengths[charge] = float(1 / rate) if rate > _NO_DECAY else math.inf
    return lengths


def correlation_length(state: UniformMPS) -> float:
    """The longest, in sites."""
    return max(correlation_lengths(state).values())


def likely_sectors(state: UniformMPS) -> list[Sector]:
    """Those of operators on one site, and those between the heaviest sectors of a cut."""
    symmetry, weights = state.symmetry, _sector_weights(state)
    heavy = sorted(weights, key=weights.__getitem__, reverse=True)[:_HEAVY_SECTORS]
    tables = {frozenset(map(tuple, table.tolist())) for table in state.chain.charges}
    pairs = [(heavy[0], other) for other in heavy]
    for table in tables:
        # Of a long ladder of states, such as a boson's, the first rungs are enough.
        rows = sorted(table)[:_HEAVY_SECTORS]
        pairs += [(a, b) for a in rows for b in rows]
    found = {charge for a, b in pairs for charge in _differences(symmetry, a, b)[:2]}
    return sorted({max(charge, opposite(symmetry, charge)) for charge in found})


def opposite(symmetry: Symmetry, charge: Sector) -> Sector:
    return _differences(symmetry, symmetry.neutral, charge)[0]


def _differences(symmetry: Symmetry, first: Sector, second: Sector) -> list[Sector]:
    """The charges that can take the second sector to the first, from the least spin up."""
    negative = symmetry.added(symmetry.neutral, second, -1)
    return symmetry.outcomes(
        first, negative if symmetry.is_abelian else (*negative[:-1], second[-1])
    )


def _sector_weights(state: UniformMPS) -> dict[Sector, float]:
    blocks = state.matrices[0].matrices()
    return {sector: float(np.vdot(block, block).real) for sector, block in blocks.items()}


def distance(first: UniformMPS, second: UniformMPS, tolerance: float = 1e-8) -> float:
    """−ln |⟨first|second⟩| for each site: zero for equal states, and infinite at other fillings."""
    shared = first.chain.conserved.keys() & second.chain.conserved.keys()
    length = math.lcm(len(first), len(second))
    bra, ket = (
        conserving_only(one, shared).repeated(length // len(one)) for one in (first, second)
    )
    if bra.charge != ket.charge:
        return math.inf
    # The labels of a bond's sectors are free up to a constant, which the weights betray.
    likely, kets = Counter[Sector](), _sector_weights(ket)
    for ours, weight in _sector_weights(bra).items():
        for theirs, other in kets.items():
            likely[_differences(bra.symmetry, ours, theirs)[0]] += (weight * other) ** 0.5
    largest = 0.0
    for charge, weight in likely.most_common(4):
        if weight < 0.85 * max(likely.values()):
            break
        transfer, layout = overlap_transfer(ket.left, bra.left, charge)
        values, _ = dominant(transfer, _generic(layout.data), tolerance)
        largest = max(largest, abs(values).max(initial=0))
    return max(-math.log(largest) / length, 0.0) if largest else math.inf
