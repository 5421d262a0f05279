"""Evolving a state in time."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from automps.algorithms.dmrg.memory import budget_bytes
from automps.algorithms.evolution.records import Settings
from automps.algorithms.evolution.result import Evolution
from automps.api import arguments
from automps.api.collective import steps_together, together
from automps.api.dmrg import MAX_THREADS
from automps.api.driving import last, require_functions, share_evolved
from automps.api.expression import Expression
from automps.api.generators import generator_of
from automps.api.mpo import MPO
from automps.api.mps import MPS
from automps.api.multiplet import Multiplet
from automps.api.quench import Quench
from automps.api.two_times import correlators_of
from automps.automata.language.number_lists import number_list
from automps.base.errors import AutompsError, located, type_name

DEFAULT_BOND = 256
DEFAULT_TOLERANCE = 1e-5
LEAST_TOLERANCE = 1e-12


def evolve(
    hamiltonian: Any,
    start: Any,
    times: Any,
    *,
    bond: int | None = None,
    tolerance: float | None = None,
    imaginary: bool = False,
    measure: Callable[[MPS], Any] | None = None,
    correlators: Mapping[str, tuple[Any, Any]] | None = None,
    keep_states: bool = False,
    threads: int | None = None,
    memory: float | str | None = None,
    resume: Evolution | None = None,
    interrupt: Callable[[], bool] | None = None,
    progress: bool | Callable[[Evolution], object] | None = None,
    comm: Any = None,
) -> Evolution:
    """Apply exp(−iHt) to a state, from t = 0, to a stated error. There is no step to choose.

    Parameters
    ----------
    hamiltonian : MPO, expression or list
        It need not be Hermitian. An expression's weights may depend on `time`. A list is a sum,
        and may hold pairs `(f, operator)`, where `f(t)` is a number.
    start : MPS
        Or a pattern, if the Hamiltonian is an MPO. A `Multiplet` stays one while H conserves S.
    times : float, list or str
        When to measure, in order away from 0. Negative times go backward. "0:8:17" is a range.
    bond : int, optional
        The cap on the bond dimension; 256.
    tolerance : float, optional
        The error aimed at, over the whole run, in an operator of norm 1 on a few sites; 1e-5.
    imaginary : bool
        Apply exp(−Ht) instead.
    measure : callable, optional
        A function of the state at each time. It is also called on a rougher state, so that the
        tolerance and the errors cover the floats that it returns.
    correlators : dict, optional
        Pairs of operators (A, B) by name, for ⟨start|A(t) B|start⟩. A may be the name of a
        one-site operator, to give that for every site. If the norm changes, they are divided by
        the squared norm of the state at that time.
    keep_states : bool
        Keep the state at each time, and not just the last.
    threads : int, optional
        By default, all the cores that the job may use.
    memory : float or str, optional
        What the environments may take, as bytes or "2 GB". The rest go to disk.
    resume : Evolution, optional
        An earlier result to continue, whose times these must begin with. `start` may be None.
    interrupt : callable, optional
        Polled at each site. Once it returns true, the run ends with what it has.
    progress : bool or callable, optional
        Show a bar, or call this with the result so far after each step; `print` will do.
    comm : mpi4py communicator, optional
        Share the run between its ranks. Each makes this call, and gets rank 0's result.

    Returns
    -------
    Evolution
        The results at each time with their errors, the last state, and a verdict.

    Examples
    --------
    >>> neel = am.MPS.product(am.Chain("spin-1/2", 12, conserve="Sz"), "up down")
    >>> H = am.local("Sx Sx + Sy Sy")
    >>> result = am.evolve(H, neel, [0, 0.5, 1], measure=lambda state: state.expect("Sz")[6])
    >>> np.round(result.measurements, 4)
    array([0.5   , 0.3826, 0.1119])
    """
    if comm is not None:
        return together(evolve, locals())
    options = dict(locals())
    del options["progress"]
    require_functions(progress=progress)
    with located("times"):
        options["times"] = marks = checked_times(times)
    return last(evolving(**options), progress, "Evolving", partial(share_evolved, times=marks))


def evolving(
    hamiltonian: Any,
    start: Any,
    times: Any,
    *,
    bond: int | None = None,
    tolerance: float | None = None,
    imaginary: bool = False,
    measure: Callable[[MPS], Any] | None = None,
    correlators: Mapping[str, tuple[Any, Any]] | None = None,
    keep_states: bool = False,
    threads: int | None = None,
    memory: float | str | None = None,
    resume: Evolution | None = None,
    interrupt: Callable[[], bool] | None = None,
    comm: Any = None,
) -> Iterator[Evolution]:
    """Evolve as `evolve` does, with the same options, and yield the result so far after each step.

    Yields
    ------
    Evolution
        The last one is what `evolve` returns. Leaving the loop ends the run.

    Examples
    --------
    >>> start = am.MPS.product(am.Chain("qubit", 8), "0")
    >>> for result in am.evolving(am.local("-Z Z - X"), start, "0:4:41"):
    ...     if abs(result.overlaps[-1]) < 0.5:
    ...         break
    >>> result.times.round(1)
    array([0. , 0.1, 0.2, 0.3, 0.4, 0.5])
    """
    if comm is not None:
        return steps_together(evolving, locals())
    began = time.perf_counter()
    settings = settings_of(bond, tolerance, threads, memory, interrupt, imaginary=bool(imaginary))
    with located("times"):
        times = checked_times(times)
    require_functions(measure=measure)
    if resume is not None:
        _require_continuation(resume, times, measure, correlators or {}, keep_states)
    start = resume.start if resume else _state(start, hamiltonian)
    start._require_not_zero()
    reduced = isinstance(start, Multiplet) and not correlators
    generator = generator_of(hamiltonian, start.chain, times[-1], reduced=reduced)
    unit = start._unit if generator.chain._symmetry.is_abelian else start._held_unit
    if resume and resume.moments and resume.state._held.chain != generator.chain:
        raise AutompsError("of this Hamiltonian and the resumed run's, only one conserves S.")
    pairs = correlators_of(correlators or {}, unit)
    run = Quench(generator, start, unit, times, settings, measure, pairs, bool(keep_states), began)
    return run.results(resume)


def settings_of(
    bond: object,
    tolerance: object,
    threads: object,
    memory: float | str | None,
    interrupt: Callable[[], bool] | None,
    *,
    imaginary: bool = False,
) -> Settings:
    """The options that every evolution takes, checked and with their defaults."""
    require_functions(interrupt=interrupt)
    tolerance = DEFAULT_TOLERANCE if tolerance is None else tolerance
    if not (isinstance(tolerance, Real) and LEAST_TOLERANCE <= float(tolerance) < 1):
        raise AutompsError(
            f"tolerance must be at least {LEAST_TOLERANCE:g} and below 1, not {tolerance!r}."
        )
    return Settings(
        bond=DEFAULT_BOND if bond is None else arguments.whole_number(bond, "bond", 1),
        tolerance=float(tolerance),
        imaginary=imaginary,
        threads=None
        if threads is None
        else arguments.whole_number(threads, "threads", 1, MAX_THREADS),
        memory=budget_bytes(memory),
        interrupt=interrupt,
    )


def checked_times(given: object) -> list[float]:
    """They must lead away from 0, in one direction."""
    times = [time + 0.0 for time in number_list(given)]
    sign = np.sign(next((time for time in times if time), 1))
    for place, (before, after) in enumerate(pairwise(times), 1):
        if sign * after <= sign * before:
            raise AutompsError(
                f"entry {place} is {after:g}, which follows {before:g}. Times must be in order "
                "away from 0, all forward or all backward, and each given once."
            )
    return times


def _state(start: object, hamiltonian: object) -> MPS:
    if isinstance(start, Expression):
        parts = hamiltonian if isinstance(hamiltonian, list) else [hamiltonian]
        parts = [part[-1] if isinstance(part, tuple) and part else part for part in parts]
        if chains := [part.chain for part in parts if isinstance(part, MPO)]:
            return start.mps(chains[0])
        raise AutompsError(
            "neither the start nor the Hamiltonian has sites. Pass start.mps(chain)."
        )
    if not isinstance(start, MPS):
        hint = " Write pattern(text).mps(chain)." * isinstance(start, str)
        raise AutompsError(f"the start must be an MPS or a pattern, not {type_name(start)}.{hint}")
    return start


def _require_continuation(
    resume: object, times: list[float], measure: object, correlators: Any, keep_states: bool
) -> None:
    if not isinstance(resume, Evolution):
        raise AutompsError(f"resume takes an earlier Evolution, not {type_name(resume)}.")
    done = len(resume.times)
    if resume.times.tolist() != times[:done]:
        raise AutompsError(f"times must begin with the {done} that the resumed run has finished.")
    if done < len(times) and any(m.time and times[done] / m.time < 1 for m in resume.moments):
        raise AutompsError(f"the resumed run is at time {resume.time:g}, past {times[done]:g}.")
    same = {
        "measure": len(resume.measurements) == done * (measure is not None),
        "correlators": list(resume.correlators) == list(correlators),
        "keep_states": len(resume.states) == done * bool(keep_states),
    }
    if changed := [name for name, is_same in same.items() if not is_same]:
        raise AutompsError(f"`{changed[0]}` must be as in the run that is resumed.")
