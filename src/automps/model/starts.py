"""The kinds of `[state]` that take work: a ground state, and a state after operators."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from automps.algorithms.sweep.result import Result
from automps.api.dmrg import solving
from automps.api.expression import Expression
from automps.api.mpo import MPO
from automps.api.mps import MPS
from automps.api.multiplet import Multiplet
from automps.automata.clock import at_time
from automps.automata.language.number_lists import number_list
from automps.base.errors import AutompsError
from automps.files.model_file import ModelFile
from automps.files.schema import OperatorTable
from automps.measurements.overlaps import matrix_element
from automps.model.parts import parts_of, total
from automps.mps.mps import dimensions
from automps.mps.operator_algebra import adjoint, multiplied
from automps.mps.spin_state import projected
from automps.mps.spin_symmetry import total_raising
from automps.symmetry.charges import Charge

if TYPE_CHECKING:
    from automps.model.model import Model

_ANNIHILATED = np.log(1e-12)


def hamiltonian_at(model: Model, parameters: Mapping[str, Any]) -> MPO:
    """With these in place of some `[parameters]`, and at time 0 unless they give a `time`."""
    file, others = model._file, dict(parameters)
    with file.at("state.ground"):
        given = 0 if "time" in file.tables.parameters else others.pop("time", 0)
        time, *more = number_list(given, file.tables.parameters)
        if more:
            raise AutompsError("`time` is one number.")
    other = model._of(file.with_parameters(others, "state.ground")) if others else model
    with at_time(time):
        return other.hamiltonian._hamiltonian(other.chain, file.tables.hamiltonian.tolerance)


def ground_passes(file: ModelFile, hamiltonian: MPO, **options: Any) -> Iterator[Result]:
    """The solve for the lowest state. The keys of `[solve]` win over all but `options`' limits."""
    stated = file.tables.solve.model_dump(exclude_none=True, exclude={"states", "extrapolate"})
    with file.at("solve.ansatz"):
        if stated["ansatz"] != "mps":
            raise AutompsError('a state that evolves is an open MPS. Use ansatz = "mps".')
    limits = {key: options[key] for key in ("threads", "memory") if options.get(key)}
    with file.at():
        yield from solving(hamiltonian, **options | stated | limits)


def prepared_state(model: Model) -> MPS:
    """`[state]` with its `ground` and `apply`."""
    return _after_operators(model, _before_operators(model, None))


def start_to_evolve(model: Model, ground: Result | None) -> MPS:
    """`[state]`, as a multiplet if it is one. `ground` is the solve that it asks for, if any.

    An operator may take it into the sector that `conserve` gives, or out of it.
    """
    before = _before_operators(model, ground)
    start = _as_multiplet(after := _after_operators(model, before))
    if (held := _outside(start)) and (after is before or _outside(_as_multiplet(before))):
        wanted = ", ".join(f"{name} = {value:g}" for name, value in model.chain.sector.items())
        raise AutompsError(
            f"{model._file.place('state')}: this state has {held}, but the sector is {wanted}. An "
            "evolution cannot change that. Mend the state, or give `conserve` only the names."
        )
    return start


def operator_in(file: ModelFile, key: str, table: OperatorTable) -> Expression:
    if not (parts := parts_of(file, key, table)):
        raise AutompsError(f"{file.place(key)}: give a `local`, `pattern` or `terms`.")
    return total(parts)


def _before_operators(model: Model, ground: Result | None) -> MPS:
    table = model._file.tables.state
    if model._line:
        raise AutompsError(
            f"{model._file.place('state')}: `ground` and `apply` need a finite chain."
        )
    if table and table.ground is not None and ground is None:
        passes = ground_passes(model._file, hamiltonian_at(model, table.ground))
        ground = deque(passes, maxlen=1)[0]
    state = model._on_chain(ground.state) if ground else model._written_state
    state = state.mps(model.chain) if isinstance(state, Expression) else state
    if not isinstance(state, MPS):
        raise AutompsError(f"{model._file.place('state')}: this is a PEPS, and an MPS is needed.")
    return state


def _after_operators(model: Model, state: MPS) -> MPS:
    file, log_states = model._file, np.log(dimensions(model.chain)).sum()
    tables = file.tables.state.apply if file.tables.state else []
    for number, table in enumerate(tables):
        key = f"state.apply[{number}]" if len(tables) > 1 else "state.apply"
        with file.at(key):
            operator = operator_in(file, key, table).mpo(model.chain)
            typical = state.log_norm() + operator.log_norm() - log_states / 2
            state = operator @ state
            if not state.log_norm() > typical + _ANNIHILATED:
                raise AutompsError("this operator sends the state to zero.")
    return state


def _as_multiplet(state: MPS) -> MPS:
    """If the chain conserves S, and the state has a definite one."""
    if isinstance(state, Multiplet) or not state.chain.has_total_spin:
        return state
    up, unit = total_raising(state.chain), state._unit
    sz = unit.charge[-1]
    squared = matrix_element(unit, multiplied(adjoint(up), up), unit).real + sz * (sz + 2) / 4
    spin = math.sqrt(1 + 4 * squared) - 1  # doubled, as sz is
    if abs(spin - round(spin)) < 1e-8 and (round(spin) - sz) % 2 == 0:
        part = projected(state._canonical, round(spin))
        if part.log_scale > state.log_norm() - 1e-12:
            return Multiplet._of(part, sz)
    return state


def _outside(state: MPS) -> str:
    """The charges in which a state differs from its chain's sector."""
    held = state.sector
    held = {"Sz": held["S"]} | held if isinstance(state, Multiplet) else held
    return " and ".join(
        f"{name} = {held[name]:g}" if name in held else f"no definite {name}"
        for name, value in state.chain.sector.items()
        if name not in held or not _is_same(state.chain.conserved.get(name), held[name], value)
    )


def _is_same(charge: Charge | None, held: float, wanted: float) -> bool:
    period = charge.modulus * charge.unit if charge and not charge.sign else 0
    return abs(math.remainder(held - wanted, period or math.inf)) < 1e-9
