"""Finding the lowest states."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from numbers import Real
from typing import Any

from automps.algorithms.dmrg.memory import budget_bytes
from automps.algorithms.dmrg.request import Request, number_type
from automps.algorithms.dmrg.solver import Solver
from automps.algorithms.ring.solver import ring_results
from automps.algorithms.sweep import result as core
from automps.algorithms.sweep.records import Pass
from automps.algorithms.sweep.run import Control, run
from automps.api import arguments, problems
from automps.api.collective import steps_together, together
from automps.api.infinite_mpo import InfiniteMPO
from automps.api.infinite_mps import InfiniteMPS
from automps.api.infinite_problem import infinite_results
from automps.api.infinite_result import InfiniteResult
from automps.api.mps import MPS
from automps.api.multiplet import Multiplet
from automps.api.peps import PEPS, checked_boundary_bond
from automps.api.result import Result
from automps.base.errors import AutompsError, suggestion
from automps.base.progress import report, showing
from automps.blocks.ranks.team import require_one_rank, warn_of_waste
from automps.blocks.threads import available_threads
from automps.grid.solver import peps_results
from automps.mps.spin_symmetry import invariant

DEFAULT_BOND = 128
DEFAULT_TOLERANCE = 1e-11
MAX_STATES = 1000
MAX_THREADS = 1024
SEARCHES = ("off", "default", "thorough")
_ANSATZE = ("mps", "ring", "peps")


def with_defaults(options: Mapping[str, Any]) -> dict[str, Any]:
    """The `[solve]` keys, with those added that it takes to repeat a run in a later release."""
    defaults: dict[str, Any] = {"states": 1}
    if options["ansatz"] == "mps":
        defaults |= {"bond": DEFAULT_BOND, "tolerance": DEFAULT_TOLERANCE, "search": "default"}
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
    cell: int | None = None,
    tolerance: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    memory: float | str | None = None,
    stop_below: float | None = None,
    extrapolate: bool = False,
    search: str = "default",
    resume: core.Result | None = None,
    interrupt: Callable[[], bool] | None = None,
    progress: bool | Callable[[Pass], object] | None = None,
    comm: Any = None,
) -> Result:
    """Find the lowest states of a Hamiltonian.

    Parameters
    ----------
    hamiltonian : MPO
        Or, for `ansatz="peps"`, a Hamiltonian on a grid.
    bond : int, optional
        The cap on the bond dimension; 128 for an MPS.
    sector : dict, optional
        The value of each conserved charge, if neither the chain nor `start` gives it.
    states : int
        How many of the lowest states to find.
    start : state or pattern, optional
        To start from, in place of a random state.
    ansatz : {"mps", "ring", "peps"}
        The form of the state.
    boundary_bond : int, optional
        For contracting a PEPS.
    cell : int, optional
        The number of sites in the unit cell of an infinite chain. By default it is found.
    tolerance : float, optional
        The relative change in energy that counts as converged; 1e-11 for an MPS.
    seed : int
        Of the random numbers. The same seed repeats a run.
    threads : int, optional
        By default, all the cores that the job may use.
    memory : float or str, optional
        What the environments may take, as bytes or "2 GB". The rest go to disk.
    stop_below : float, optional
        Stop as soon as the energy is at or under this. It changes nothing else.
    extrapolate : bool
        After converging, fit the lowest energy to zero discarded weight.
    search : {"default", "off", "thorough"}
        How long to look for a lower state after converging. "thorough" may take ten times as
        long over it, and also converges further at a binding cap.
    resume : Result, optional
        An earlier result to continue, at the same bond or a larger one.
    interrupt : callable, optional
        Polled at each step. Once it returns true, the run ends with what it has.
    progress : bool or callable, optional
        True shows a bar. A function is called with the `Pass` of each sweep; `print` will do.
    comm : mpi4py communicator, optional
        Share the run between its ranks. Each makes this call, and gets rank 0's result.

    Returns
    -------
    Result
        The energies with their errors, the states, and a verdict.

    Examples
    --------
    >>> chain = am.Chain("spin-1/2", 20, conserve={"Sz": 0})
    >>> result = am.dmrg(am.local("Sx Sx + Sy Sy + Sz Sz").mpo(chain), bond=64)
    >>> round(result.energy, 6)
    -8.682473
    """
    if comm is not None:
        return together(dmrg, locals())
    options = dict(locals())
    del options["progress"], options["comm"]
    return finished(solving(**options), progress, options)


def finished(results: Iterator[Result], progress: object, options: Mapping[str, Any]) -> Result:
    """The last result. The bar fills as each state's bond climbs to its cap and then settles."""
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise AutompsError(f"progress must be True, False or a function, not {progress!r}.")
    share, settling = 0.0, Counter[int]()
    with showing(progress is True):
        for result in results:
            last, passes = result.passes[-1], sum(not done.search for done in result.passes)
            if callable(progress):
                progress(last)
            settling[last.level] += 1
            climbed = math.log1p(last.bond) / math.log1p(options.get("bond") or DEFAULT_BOND)
            own = 0.5 * min(climbed, 1) + 0.5 * settling[last.level] / (settling[last.level] + 8)
            share = max(share, (last.level + own) / (options.get("states") or 1))
            doing = f"searching: {last.search}" if last.search else f"bond {last.bond}"
            report(f"Pass {passes}: energy {last.energy:.10g}, {doing}", share)
        report(f"Energy {result.energy:.13g} after {passes} passes", 1)
    return result._evaluated()


def sweeps(
    hamiltonian: Any,
    *,
    bond: int | None = None,
    sector: Mapping[str, float] | None = None,
    states: int = 1,
    start: Any = None,
    ansatz: str = "mps",
    boundary_bond: int | None = None,
    cell: int | None = None,
    tolerance: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    memory: float | str | None = None,
    stop_below: float | None = None,
    extrapolate: bool = False,
    search: str = "default",
    resume: core.Result | None = None,
    interrupt: Callable[[], bool] | None = None,
    comm: Any = None,
) -> Iterator[Result]:
    """Solve as `dmrg` does, with the same options, and yield the result so far after each pass.

    Yields
    ------
    Result
        The last one is what `dmrg` returns. Leaving the loop ends the run.

    Examples
    --------
    >>> for result in am.sweeps(am.local("-Z Z - X").mpo(am.Chain("qubit", 40)), bond=32):
    ...     if result.energy < -50:
    ...         break
    >>> result.converged
    False
    """
    if comm is not None:
        return steps_together(sweeps, locals(), Result._evaluated)
    options = dict(locals())
    del options["comm"]
    return solving(**options)


def solving(
    hamiltonian: Any,
    *,
    ansatz: str,
    seed: int,
    bond: int | None = None,
    sector: Mapping[str, float] | None = None,
    states: int = 1,
    start: Any = None,
    boundary_bond: int | None = None,
    cell: int | None = None,
    tolerance: float | None = None,
    threads: int | None = None,
    memory: float | str | None = None,
    stop_below: float | None = None,
    extrapolate: bool = False,
    search: str = "default",
    resume: core.Result | None = None,
    interrupt: Callable[[], bool] | None = None,
    checkpoint: Callable[[core.Result], object] | None = None,
) -> Iterator[Result]:
    """`sweeps`, with a function that keeps each result."""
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
    if isinstance(search, bool):  # as in a model file
        search = SEARCHES[search]
    if search not in SEARCHES:
        raise AutompsError(f'unknown search "{search}". {suggestion(str(search), SEARCHES)}')
    if boundary_bond is not None and ansatz != "peps":
        raise AutompsError('boundary_bond is for ansatz = "peps".')
    if resume is not None and (start is not None or not isinstance(resume, core.Result)):
        raise AutompsError("resume takes an earlier Result, and then there is no `start`.")
    starts = list(resume.states) if resume else [] if start is None else [start]
    control = Control(interrupt, stop_below)
    publish: Callable[[Any], object] = MPS._wrap
    public: type[Result] = Result

    if isinstance(hamiltonian, InfiniteMPO):
        require_one_rank("an infinite chain")
        solver: Iterator[core.Result] = infinite_results(
            hamiltonian,
            ansatz=ansatz,
            states=states,
            sector=sector,
            start=starts[0] if starts else None,
            cell=cell,
            bond=bond or DEFAULT_BOND,
            tolerance=DEFAULT_TOLERANCE if tolerance is None else tolerance,
            seed=seed,
            search=search,
            control=control,
        )
        publish, public = InfiniteMPS._of, InfiniteResult
    elif cell is not None:
        raise AutompsError('`cell` is for an infinite chain: length = "infinite".')
    elif ansatz == "mps":
        members = operator = problems.chain_operator(hamiltonian)
        if operator.chain.has_total_spin:
            charge, sz, cores = problems.multiplet_problem(operator.chain, sector, starts[:states])
            operator, publish = invariant(operator), partial(Multiplet._of, sz=sz)
        else:
            cores = [problems.chain_start(state, operator.chain) for state in starts[:states]]
            charge = problems.charge_of(operator.chain, sector, cores)
        warn_of_waste(max((2, *operator.bonds)) - 1)  # the identity takes no products
        request = Request(
            hamiltonian=operator,
            members=None if members is operator else members,
            charge=charge,
            bond=bond or DEFAULT_BOND,
            states=states,
            starts=cores,
            resuming=resume is not None,
            evidence=tuple(resume.evidence[:states]) if resume else (),
            finished=resume if resume and resume.converged else None,
            tolerance=DEFAULT_TOLERANCE if tolerance is None else tolerance,
            seed=seed,
            threads=threads,
            memory=budget_bytes(memory),
            extrapolate=extrapolate,
            search=search,
            dtype=number_type(members, cores),
            control=control,
        )
        solver = iter(Solver(request))
    else:
        require_one_rank(f'ansatz = "{ansatz}"')
        unused = {
            "states": states > 1,
            "sector": sector,
            "memory": memory,
            "extrapolate": extrapolate,
            "search": search != "default",
        }
        if refused := [name for name, value in unused.items() if value]:
            raise AutompsError(f'{refused[0]} is for ansatz = "mps", not "{ansatz}".')
        # NumPy and SciPy each have a pool of BLAS threads, and on small matrices the two fight.
        workers, threads, start = threads or available_threads(), 1, starts[0] if starts else None
        options: dict[str, Any] = {"bond": bond, "seed": seed, "tolerance": tolerance}
        if ansatz == "ring":
            operator, options["start"] = problems.ring_problem(hamiltonian, start)
            solver = ring_results(operator, control, **options)
        else:
            terms, grid, options["start"] = problems.grid_problem(hamiltonian, start)
            options |= {"boundary_bond": checked_boundary_bond(boundary_bond), "threads": workers}
            solver, publish = peps_results(terms, grid, control, **options), PEPS._wrap
    earlier = resume.passes if resume else ()
    results = run(
        solver, control, threads=threads, publish=publish, earlier=earlier, checkpoint=checkpoint
    )
    return (public._of(result) for result in results)
