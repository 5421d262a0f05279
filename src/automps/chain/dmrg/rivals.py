"""Other places to look, once sweeps have converged on a state that may be only a local minimum."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from automps.arrays import Array
from automps.chain.construction import state_from_tensors
from automps.chain.directed import Directed
from automps.chain.dmrg.classical import lowest_basis_states
from automps.chain.dmrg.excited import overlap
from automps.chain.dmrg.found import Found
from automps.chain.dmrg.request import Request
from automps.chain.dmrg.reservoir import recharged
from automps.chain.mpo import MPO
from automps.chain.mps import MPS

Solve = Callable[[Request], Found]

_ROUGH_BOND, _ROUGH_TOLERANCE = 16, 1e-6


def roughly(request: Request) -> Request:
    """For a quick side run from a random start."""
    bond = min(request.bond, _ROUGH_BOND)
    side = replace(request, starts=(), resuming=False, is_side_run=True)
    return replace(side, bond=bond, tolerance=_ROUGH_TOLERANCE)


def basis_state_rivals(
    operator: Directed, request: Request, lower: Sequence[Found], penalty: float, energy: float
) -> Iterator[MPS]:
    """Basis states whose energy, with the penalty, is under this one."""
    chain = operator.chain
    for own, configuration in lowest_basis_states(operator, request.charge, len(lower) + 1):
        if own < energy:
            pairs = zip(chain.sites, configuration, strict=True)
            state = state_from_tensors(chain, [np.eye(s.dimension)[None, :, [k]] for s, k in pairs])
            if own + penalty * sum(abs(overlap(one.mps, state)) ** 2 for one in lower) < energy:
                yield state


def ground_state_rivals(
    operator: Directed, request: Request, frozen: Array | None, energy: float, solve: Solve
) -> Iterator[MPS]:
    """States under this energy that side runs reach: from a random start, if the run had a given
    one, and from a start with the charge moved."""
    hamiltonian = MPO(operator.chain, tuple(operator.sites))
    side = replace(request, hamiltonian=hamiltonian, states=1, starts=(), resuming=False)
    side = replace(side, stop_below=None, extrapolate=False, is_side_run=True)
    rough = roughly(side)
    if request.starts and not request.resuming and (found := solve(rough)).energy < energy:
        yield found.mps

    def solve_without_charges(plain: MPO) -> Found:
        return solve(replace(rough, hamiltonian=plain, charge=request.charge[:0], bond=_ROUGH_BOND))

    if frozen is None:
        return
    start = recharged(hamiltonian, request.charge, frozen, solve_without_charges)
    if start and (found := solve(replace(side, starts=[start], resuming=True))).energy < energy:
        yield found.mps
