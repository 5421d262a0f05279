"""The Hamiltonian, the filling and the start of a solve on an infinite chain."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from automps.algorithms.infinite.request import Request
from automps.algorithms.infinite.result import InfiniteResult
from automps.algorithms.infinite.solver import Solver
from automps.api import arguments
from automps.api.expression import Expression
from automps.api.infinite_chain import for_each_site
from automps.api.infinite_mpo import InfiniteMPO
from automps.api.infinite_mps import InfiniteMPS
from automps.api.uniform_states import canonical_state
from automps.base.errors import AutompsError, match_name, suggestion, type_name, warn
from automps.mps.uniform_mps import UniformMPS
from automps.spaces.infinite import MAX_CELL, InfiniteChain


def infinite_results(
    hamiltonian: InfiniteMPO,
    *,
    ansatz: str,
    states: int,
    sector: Mapping[str, Any] | None,
    start: object,
    cell: object,
    **options: Any,
) -> Iterator[InfiniteResult]:
    """`options` are those of a `Request`."""
    if ansatz != "mps":
        raise AutompsError(f'ansatz = "{ansatz}" needs a finite number of sites.')
    if states > 1:
        raise AutompsError(
            "an infinite chain has one ground state to find, so `states` is 1. For excitations, "
            "measure its `dispersion`."
        )
    operator, line = hamiltonian._as_solved, hamiltonian._line
    start = start.mps(line) if isinstance(start, Expression) else start  # type: ignore[arg-type]
    if not isinstance(start, InfiniteMPS | None):
        raise AutompsError(
            f"an infinite chain starts from an InfiniteMPS or a pattern, not {type_name(start)}."
        )
    line = line.conserving(
        line.names, (start.sector if start else {}) | line.sector | _given(line, sector)
    )
    request = Request(
        hamiltonian=replace(operator, line=line),
        cell=None if cell is None else arguments.whole_number(cell, "cell", 1, MAX_CELL),
        start=None if start is None else _start_on(line, start),
        **options,
    )
    return iter(Solver(request))


def _given(line: InfiniteChain, sector: Mapping[str, Any] | None) -> dict[str, Any]:
    if not isinstance(sector or {}, Mapping):
        raise AutompsError(f'sector must be a mapping such as {{"N": "1/3"}}, not {sector!r}.')
    for name in sector or ():
        if not match_name(name, line.names):
            hint = suggestion(name, line.names) if line.names else "Add it to `conserve`."
            raise AutompsError(f'the sector names "{name}", which is not conserved. {hint}')
    return for_each_site(sector or {}, line.stretch(line.period), None)


def _start_on(line: InfiniteChain, start: InfiniteMPS) -> UniformMPS | None:
    """A state that has given up a Z_n charge goes on without it."""
    line.require_same_sites(start._line)
    lasting = [n for n, q in zip(line.names, line.conserved.values(), strict=True) if not q.modulus]
    if not set(lasting) <= set(start._line.names) <= set(line.names):
        start = InfiniteMPS._of(*canonical_state(line, start.tensors()))
    for name, value in start.sector.items():
        if value != (wanted := line.sector.get(name, 0 if line.has_total_spin else value)):
            raise AutompsError(
                f"the state to start from has {name} = {value} on each site, but the sector is "
                f"{name} = {wanted}. A solve cannot change a conserved charge. Ask for the state's "
                "own filling, or solve without that state (no `start`, `resume` or [state])."
            )
    if line.has_total_spin and not start._line.has_total_spin:
        warn("the state to start from is not used: under S, it must come from a solve under S.")
        return None
    return start._on(line)._core
