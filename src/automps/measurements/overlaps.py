"""Inner products of states and of operators."""

import math

from automps.environments.cache import expectation
from automps.mps.canonical import canonical
from automps.mps.mpo import MPO, fermion_parity
from automps.mps.mps import MPS
from automps.mps.vectorized import as_state, letters_of
from automps.spaces.lattice import require_same


def matrix_element(bra: MPS, operator: MPO | None, ket: MPS) -> complex:
    """⟨bra|operator|ket⟩, where it is known to be within the range of floating point."""
    value, log_scale = expectation(bra, operator, ket)
    return value * math.exp(log_scale)


def has_one_parity(state: MPS) -> bool:
    """Whether a normalized open state has only even, or only odd, numbers of fermions."""
    mean = matrix_element(state, fermion_parity(state.chain), state)
    return abs(mean) > 1 - 1e-12 * len(state.sites)


def operator_overlap(first: MPO, second: MPO) -> tuple[complex, float]:
    """tr(first† second), as a number and the logarithm of a factor on it."""
    require_same(first.chain, second.chain)
    lines = first.opened(), second.opened()
    bra, ket = (canonical(as_state(line, letters_of(*lines))) for line in lines)
    if -math.inf in (bra.log_scale, ket.log_scale):
        return 0.0, 0.0
    return expectation(bra, None, ket)
