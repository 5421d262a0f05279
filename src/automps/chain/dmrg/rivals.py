"""Other places to look, once sweeps have converged on a state that may be only a local minimum."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from automps.arrays import Array, Indices
from automps.chain.construction import state_from_tensors
from automps.chain.directed import Directed
from automps.chain.dmrg.classical import lowest_basis_states
from automps.chain.dmrg.excited import overlap
from automps.chain.dmrg.found import Found
from automps.chain.dmrg.request import Request
from automps.chain.dmrg.reservoir import recharged
from automps.chain.mpo import MPO
from automps.chain.mps import MPS
from automps.spaces.lattice import Chain

Solve = Callable[[Request], Found]

_ROUGH_BOND, _ROUGH_TOLERANCE, _ROUGH_PASSES = 16, 1e-6, 12


def roughly(request: Request) -> Request:
    """For a quick side run from a random start."""
    bond = min(request.bond, _ROUGH_BOND)
    side = replace(request, starts=(), resuming=False, is_side_run=True)
    return replace(side, bond=bond, tolerance=_ROUGH_TOLERANCE, most_passes=_ROUGH_PASSES)


def basis_state_rivals(
    operator: Directed, request: Request, lower: Sequence[Found], penalty: float, energy: float
) -> Iterator[MPS]:
    """Basis states whose energy, with the penalty, is under this one."""
    chain = operator.chain
    for own, configuration in lowest_basis_states(operator, request.charge, len(lower) + 1):
        if own < energy:
            state = _basis_state(chain, configuration)
            if own + penalty * sum(abs(overlap(one.mps, state)) ** 2 for one in lower) < energy:
                yield state


def ground_state_rivals(
    operator: Directed,
    request: Request,
    bond: int,
    frozen: Array | None,
    energy: float,
    solve: Solve,
) -> Iterator[MPS]:
    """States under this energy that side runs reach: from a random start, if the run had a given
    one; from the lowest basis state, if its `bond` is small; and with the charge moved."""
    hamiltonian = MPO(operator.chain, tuple(operator.sites))
    side = replace(request, hamiltonian=hamiltonian, states=1, starts=(), resuming=False)
    side = replace(side, stop_below=None, extrapolate=False, is_side_run=True)
    rough = roughly(side)
    if request.starts and (found := solve(rough)).energy < energy:
        yield found.mps

    if bond <= 2 * _ROUGH_BOND:
        for _, configuration in lowest_basis_states(operator, request.charge, 1):
            start = _basis_state(operator.chain, configuration)
            if (found := solve(replace(rough, starts=[start], resuming=True))).energy < energy:
                yield found.mps

    def solve_without_charges(plain: MPO) -> Found:
        return solve(replace(rough, hamiltonian=plain, charge=request.charge[:0], bond=_ROUGH_BOND))

    if frozen is None:
        return
    moved = recharged(hamiltonian, request.charge, frozen, solve_without_charges)
    if moved and (found := solve(replace(side, starts=[moved], resuming=True))).energy < energy:
        yield found.mps


def _basis_state(chain: Chain, configuration: Indices) -> MPS:
    pairs = zip(chain.sites, configuration, strict=True)
    return state_from_tensors(chain, [np.eye(site.dimension)[None, :, [k]] for site, k in pairs])
