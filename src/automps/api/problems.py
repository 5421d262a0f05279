"""The Hamiltonian, the start and the sector that a user passes, as each solver needs them."""

from collections.abc import Mapping, Sequence

import numpy as np

from automps.algorithms.sweep.ansatz import require_no_charges
from automps.api import grid_forms
from automps.api.expression import Expression
from automps.api.mpo import MPO
from automps.api.mps import MPS
from automps.api.multiplet import Multiplet
from automps.api.peps import PEPO, PEPS
from automps.base.arrays import Array, Indices
from automps.base.errors import AutompsError, type_name
from automps.grid.peps import require_no_fermions
from automps.grid.seams import opened
from automps.grid.terms import Terms
from automps.mps import mpo, mps
from automps.mps.spin_state import projected
from automps.spaces.lattice import Chain, require_same
from automps.spaces.multiplets import multiplet_chain
from automps.spaces.sectors import multiplet_charge, sector_charge, sector_mismatch, shown_sector

_TRACE = np.log(1e-3)  # of a norm


def chain_operator(hamiltonian: object) -> mpo.MPO:
    if not isinstance(hamiltonian, MPO):
        hint = " Call .mpo(chain) on it first." * isinstance(hamiltonian, Expression)
        hint += ' A PEPO needs ansatz="peps".' * isinstance(hamiltonian, PEPO)
        raise AutompsError(f"the Hamiltonian must be an MPO, not {type_name(hamiltonian)}.{hint}")
    return hamiltonian._core.checked()


def chain_start(start: object, chain: Chain) -> mps.MPS:
    state = start.mps(chain) if isinstance(start, Expression) else start
    if not isinstance(state, MPS):
        hint = " Write pattern(text)." * isinstance(start, str)
        hint += " Cut a finite one with its .window(chain)." * hasattr(start, "window")
        raise AutompsError(f"the start must be an MPS or a pattern, not {type_name(start)}.{hint}")
    require_same(chain, state.chain)
    return state._unit


def charge_of(
    chain: Chain, sector: Mapping[str, float] | None, starts: Sequence[mps.MPS]
) -> Indices:
    """The sector that was asked for. A start fills in what was left out, and must agree."""
    if not isinstance(sector or {}, Mapping):
        raise AutompsError(f'sector must be a mapping such as {{"Sz": 0}}, not {sector!r}.')
    own = [np.array(start.charge, np.int64) for start in starts]
    implied = shown_sector(chain, own[0]) if own else {}
    charge = sector_charge(chain, {**implied, **chain.sector, **(sector or {})})
    for total in own:
        if (total != charge).any():
            raise AutompsError(
                f"the state to start from {sector_mismatch(chain, total, charge)} "
                "A solve cannot change a conserved charge. Ask for the state's own sector, or "
                "solve without that state (no `start`, `resume` or [state])."
            )
    return charge


def multiplet_problem(
    chain: Chain, sector: Mapping[str, float] | None, starts: Sequence[object]
) -> tuple[Indices, int, list[mps.MPS]]:
    """The charge, twice the Sz of the member to return, and the starts in reduced form.

    An ordinary state gives its part of the sector's spin.
    """
    if not isinstance(sector or {}, Mapping):
        raise AutompsError(f'sector must be a mapping such as {{"S": 0}}, not {sector!r}.')
    cores = []
    for start in starts:
        if isinstance(start, Multiplet):
            require_same(chain, start.chain)
        cores.append(
            start._reduced_unit if isinstance(start, Multiplet) else chain_start(start, chain)
        )
    implied = shown_sector(cores[0].chain, np.array(cores[0].charge)) if cores else {}
    named = {name.upper() for name in map(str, [*chain.sector, *(sector or {})])}
    if implied.pop("Sz", None) is not None and "S" not in named:
        implied["S"] = _least_spin(cores[0]) / 2
    charge, sz = multiplet_charge(chain, {**implied, **chain.sector, **(sector or {})})
    reduced, spin = multiplet_chain(chain), int(charge[-1])
    cores = [projected(core, spin) if core.chain._symmetry.is_abelian else core for core in cores]
    if any(core.log_scale == -np.inf for core in cores):
        raise AutompsError(
            f"the state to start from has no part with S = {spin / 2:g}. Start from another, or "
            "from none."
        )
    charge_of(reduced, shown_sector(reduced, charge), cores)
    return charge, sz, cores


def _least_spin(state: mps.MPS) -> int:
    """Twice the least spin of which a normalized state holds more than a trace."""
    highest = sum(int(table[:, -1].max()) for table in state.chain.charges)
    spins = range(abs(state.charge[-1]), highest, 2)
    return next((spin for spin in spins if projected(state, spin).log_scale > _TRACE), highest)


def ring_problem(hamiltonian: object, start: object) -> tuple[mpo.MPO, mps.MPS | None]:
    if not isinstance(hamiltonian, MPO):
        raise AutompsError(
            f'ansatz = "ring" needs an MPO, not {type_name(hamiltonian)}. '
            "Pass expression.mpo(chain)."
        )
    if start is None:
        return hamiltonian._core, None
    start = start.mps(hamiltonian.chain) if isinstance(start, Expression) else start
    if not isinstance(start, MPS):
        raise AutompsError('ansatz = "ring" starts from an MPS, open or trace-closed.')
    require_no_charges(hamiltonian.chain, "ring")
    require_same(hamiltonian.chain, start.chain.without_charges())
    return hamiltonian._core, start.normalize()._core


def grid_problem(hamiltonian: object, start: object) -> tuple[Terms, Chain, list[Array] | None]:
    if not isinstance(hamiltonian, PEPO | MPO):
        raise AutompsError(
            f'ansatz = "peps" needs a PEPO or an MPO, not {type_name(hamiltonian)}. '
            "Pass PEPO(expression, grid)."
        )
    grid = hamiltonian.grid if isinstance(hamiltonian, PEPO) else hamiltonian.chain
    require_no_fermions(grid)
    require_no_charges(grid, "peps")
    if isinstance(hamiltonian, PEPO):
        terms = hamiltonian._core.terms
    else:
        terms = grid_forms.terms_of(hamiltonian, grid)
    if terms is None:
        raise AutompsError(
            'ansatz = "peps" needs a Hamiltonian that is a sum of few enough terms to list, and '
            "this is not. If it is a long-range MPO, pass PEPO(expression, grid); "
            'or use ansatz = "mps".'
        )
    return terms, grid, None if start is None else _grid_start(start, grid)


def _grid_start(start: object, grid: Chain) -> list[Array]:
    if isinstance(start, Expression):
        start = PEPS(start, grid)
    if isinstance(start, PEPS):
        require_same(grid, start.grid.without_charges())
        return opened(start._core.sites, grid.shape)
    if isinstance(start, MPS) and max(start.bonds, default=1) == 1:
        require_same(grid, start.chain.without_charges())
        return [tensor.sum(axis=(0, 2)).reshape(1, 1, 1, 1, -1) for tensor in start.tensors()]
    raise AutompsError('ansatz = "peps" starts from a PEPS, an agent or a product state.')
