"""Finding the lowest states."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from automps.api import arguments
from automps.api.expression import Expression
from automps.api.mpo import MPO
from automps.api.mps import MPS
from automps.algorithms.sweep.result import Result
from automps.api.run_results import result_of
from automps.arrays import Indices
from automps.mps import vectorized as conversion
from automps.mps import mpo
from automps.mps import mps
from automps.algorithms.dmrg.memory import budget_bytes
from automps.algorithms.dmrg.request import Request, number_type
from automps.algorithms.dmrg.solver import Run
from automps.algorithms.sweep.records import Pass
from automps.diagrams.checks import require_hermitian
from automps.errors import AutompsError, suggestion, type_name
from automps.spaces.lattice import Chain, require_same
from automps.spaces.sectors import sector_charge, sector_text, shown_sector

DEFAULT_BOND = 128
DEFAULT_TOLERANCE = 1e-11
MAX_STATES = 1000
MAX_THREADS = 1024
_ANSATZE = ("mps", "ring", "peps")


def with_defaults(options: Mapping[str, Any]) -> dict[str, Any]:
    """The `[solve]` keys, with those added that it takes to repeat a run in a later release."""
    defaults: dict[str, Any] = {"states": 1}
    if options["ansatz"] == "mps":
        defaults |= {"bond": DEFAULT_BOND, "tolerance": DEFAULT_TOLERANCE}
    return defaults | dict(options)


def dmrg(
    hamiltonian: Any,
    *,
    bond: int | None = None,
    sector: Mapping[str, float] | None = None,
    states: int = 1,
    start: Any = None,
    ansatz: str = "mps",
    boundary_bond: int | None = None,
    tolerance: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    memory: float | str | None = None,
    stop_below: float | None = None,
    extrapolate: bool = False,
    resume: Result | None = None,
    interrupt: Callable[[], bool] | None = None,
    progress: Callable[[Pass], object] | None = None,
) -> Result:
    """The lowest `states` of an MPO, with bonds of at most `bond`.

    This is the last result of `sweeps`, which explains the options. `progress`, such as `print`,
    is called with the record of each pass.
    """
    for result in sweeps(
        hamiltonian,
        bond=bond,
        sector=sector,
        states=states,
        start=start,
        ansatz=ansatz,
        boundary_bond=boundary_bond,
        tolerance=tolerance,
        seed=seed,
        threads=threads,
        memory=memory,
        stop_below=stop_below,
        extrapolate=extrapolate,
        resume=resume,
        interrupt=interrupt,
    ):
        if progress:
            progress(result.passes[-1])
    return replace(result, energies=tuple(result.energies), states=tuple(result.states))


def sweeps(
    hamiltonian: Any,
    *,
    bond: int | None = None,
    sector: Mapping[str, float] | None = None,
    states: int = 1,
    start: Any = None,
    ansatz: str = "mps",
    boundary_bond: int | None = None,
    tolerance: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    memory: float | str | None = None,
    stop_below: float | None = None,
    extrapolate: bool = False,
    resume: Result | None = None,
    interrupt: Callable[[], bool] | None = None,
) -> Iterator[Result]:
    """Solve, and yield the result so far after each pass.

    bond: the cap on the bond dimension; 128 for an MPS by default.
    sector: the value of each conserved charge, if neither the chain nor `start` gives it.
    start: a state or a pattern to start from, in place of a random state.
    ansatz: "mps", "ring" or "peps". `boundary_bond` is for the last.
    tolerance: the relative change in energy that counts as converged; 1e-11 for an MPS.
    memory: what the environments may take, as bytes or "2 GB". The rest go to disk.
    stop_below: stop as soon as the energy is at or under this. It changes nothing else.
    extrapolate: after converging, fit the lowest energy to zero discarded weight.
    resume: an earlier result to continue, at the same bond or a larger one.
    interrupt: polled at each step. Once it is true, one last result is yielded.
    """
    bond = None if bond is None else arguments.whole_number(bond, "bond", 1)
    states = arguments.whole_number(states, "states", 1, MAX_STATES)
    seed = arguments.whole_number(seed, "seed", 0)
    if threads is not None:
        threads = arguments.whole_number(threads, "threads", 1, MAX_THREADS)
    if tolerance is not None:
        tolerance = arguments.truncation(None, tolerance)[1]
    if stop_below is not None and not (isinstance(stop_below, Real) and math.isfinite(stop_below)):
        raise AutompsError(f"stop_below must be a finite number, not {stop_below!r}.")
    if stop_below is not None and states > 1:
        raise AutompsError(
            "stop_below would end the run at the first state. Use it with states = 1."
        )
    if ansatz not in _ANSATZE:
        raise AutompsError(f'unknown ansatz "{ansatz}". {suggestion(str(ansatz), _ANSATZE)}')
    if boundary_bond is not None and ansatz != "peps":
        raise AutompsError('boundary_bond is for ansatz = "peps".')
    if resume is not None and (start is not None or not isinstance(resume, Result)):
        raise AutompsError("resume takes an earlier Result, and then there is no `start`.")
    starts = list(resume.states) if resume else [] if start is None else [start]
    interrupt = interrupt or (lambda: False)

    if ansatz == "mps":
        operator = _checked(hamiltonian)
        cores = [_open_state(state, operator.chain) for state in starts[:states]]
        request = Request(
            hamiltonian=operator,
            charge=_charge(operator.chain, sector, cores),
            bond=bond or DEFAULT_BOND,
            states=states,
            starts=cores,
            resuming=resume is not None,
            tolerance=DEFAULT_TOLERANCE if tolerance is None else tolerance,
            seed=seed,
            threads=threads,
            memory=budget_bytes(memory),
            stop_below=stop_below,
            extrapolate=extrapolate,
            dtype=number_type(operator, cores),
            interrupt=interrupt,
        )
        results: Iterator[Result] = map(result_of, Run(request))
    else:
        from automps.api.ansatz_results import ansatz_results

        unused = {
            "states": states > 1,
            "sector": sector,
            "memory": memory,
            "extrapolate": extrapolate,
        }
        if refused := [name for name, value in unused.items() if value]:
            raise AutompsError(f'{refused[0]} is for ansatz = "mps", not "{ansatz}".')
        options = {"bond": bond, "seed": seed, "tolerance": tolerance, "interrupt": interrupt}
        options["start"] = starts[0] if starts else None
        results = ansatz_results(ansatz, hamiltonian, options, boundary_bond, stop_below)
    return (_after(resume, result) for result in results) if resume else results


def _checked(hamiltonian: object) -> mpo.MPO:
    if not isinstance(hamiltonian, MPO):
        hint = " Call .mpo(chain) on it first." * isinstance(hamiltonian, Expression)
        hint += ' A PEPO needs ansatz="peps".' * (type(hamiltonian).__name__ == "PEPO")
        raise AutompsError(f"the Hamiltonian must be an MPO, not {type_name(hamiltonian)}.{hint}")
    operator = conversion.open_operator(hamiltonian._core)
    require_hermitian(operator.sites, operator.chain)
    return operator


def _open_state(start: object, chain: Chain) -> mps.MPS:
    state = start.mps(chain) if isinstance(start, Expression) else start
    if not isinstance(state, MPS):
        hint = " Write pattern(text)." * isinstance(start, str)
        raise AutompsError(f"the start must be an MPS or a pattern, not {type_name(start)}.{hint}")
    require_same(chain, state.chain)
    return state._unit


def _charge(chain: Chain, sector: Mapping[str, float] | None, starts: Sequence[mps.MPS]) -> Indices:
    """The sector that was asked for. A start fills in what was left out, and must agree."""
    if not isinstance(sector or {}, Mapping):
        raise AutompsError(f'sector must be a mapping such as {{"Sz": 0}}, not {sector!r}.')
    own = [np.array(conversion.total_charge(start), np.int64) for start in starts]
    implied = shown_sector(chain, own[0]) if own else {}
    charge = sector_charge(chain, {**implied, **chain.sector, **(sector or {})})
    for total in own:
        if (total != charge).any():
            raise AutompsError(
                f"the state to start from has {sector_text(chain, total)}, "
                f"but the sector is {sector_text(chain, charge)}."
            )
    return charge


def _after(earlier: Result, result: Result) -> Result:
    """`result` with the earlier run's passes in front of its own."""
    spent = earlier.passes[-1].seconds if earlier.passes else 0
    later = (replace(done, seconds=done.seconds + spent) for done in result.passes)
    return replace(result, passes=(*earlier.passes, *later))
