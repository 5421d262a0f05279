"""Finite temperature."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from automps.algorithms.thermal.cooling import Cooling
from automps.algorithms.thermal.result import Thermodynamics
from automps.api import problems
from automps.api.collective import together
from automps.api.driving import last, require_functions, until_done
from automps.api.evolve import settings_of
from automps.api.mpo import MPO
from automps.api.mps import MPS
from automps.api.quench import floats_apart
from automps.api.thermal_state import ThermalState
from automps.automata.language.number_lists import number_list
from automps.base.arrays import Array
from automps.base.errors import AutompsError, located, match_name, suggestion
from automps.measurements.transitions import Excitation
from automps.mps import mpo, mps
from automps.mps.purification import Purification
from automps.mps.spin_symmetry import invariant
from automps.mps.symmetries import conserved_names
from automps.spaces.ensembles import ensemble
from automps.spaces.lattice import Chain

_FIRST_CHOICES = ("Sz", "N")


def thermal(
    hamiltonian: MPO,
    betas: str | float | Sequence[float] | None = None,
    *,
    temperatures: str | float | Sequence[float] | None = None,
    bond: int | None = None,
    tolerance: float | None = None,
    sector: Mapping[str, float] | None = None,
    charge: str | None = None,
    measure: Callable[[MPS], Any] | None = None,
    threads: int | None = None,
    memory: float | str | None = None,
    resume: Thermodynamics | None = None,
    interrupt: Callable[[], bool] | None = None,
    progress: bool | Callable[[Thermodynamics], object] = False,
    comm: Any = None,
) -> Thermodynamics:
    """The thermodynamics at many temperatures, from one cooling.

    The trace is over the chain's sector, and over every value of a charge that has none. A sector
    of total spin S counts each multiplet once, as its member Sz = S.

    Parameters
    ----------
    hamiltonian : MPO
        It must be Hermitian.
    betas, temperatures : list or str
        One of the two, in any order. A range is written "0:8:17".
    bond : int, optional
        The cap on the bond dimension; 256.
    tolerance : float, optional
        The error to aim at, in a few-site operator of norm 1; 1e-5.
    sector : dict, optional
        Values for some of the conserved charges, beside those that the chain gives.
    charge : str, optional
        Whose susceptibility to give. By default Sz, or else N, if H conserves it and it can vary.
    measure : callable, optional
        Called with the state at each β, which has the methods of `MPS` that measure operators.
        It is also called on a rougher state, so that the errors cover the floats that it returns.
    threads : int, optional
        By default, all the cores that the job may use.
    memory : float or str, optional
        What the environments may take, as bytes or "2 GB". The rest go to disk.
    resume : Thermodynamics, optional
        An earlier result to continue, to the same temperatures or to colder ones too.
    interrupt : callable, optional
        Polled at each site. Once it returns true, the run ends with what it has.
    progress : bool or callable
        Show a bar, or call this with the result so far after each step.
    comm : mpi4py communicator, optional
        Share the run between its ranks. Each makes this call, and gets rank 0's result.

    Returns
    -------
    Thermodynamics
        The energy, heat capacity, entropy, ln Z and susceptibility, with their errors.

    Examples
    --------
    >>> H = am.local("Sx Sx + Sy Sy + Sz Sz").mpo(am.Chain("spin-1/2", 2, conserve="S"))
    >>> found = am.thermal(H, [0, 2], measure=lambda state: state.expect("Sz Sz")[0])
    >>> found.susceptibilities.round(4), round(float(found.measurements[1]), 4)
    (array([0.   , 0.385]), -0.1537)
    """
    if comm is not None:
        return together(thermal, locals())
    require_functions(measure=measure, progress=progress)
    if (betas is None) == (temperatures is None):
        raise AutompsError("give either `betas` or `temperatures`.")
    with located("temperatures" if betas is None else "betas"):
        numbers = number_list(temperatures if betas is None else betas)
        ladder = checked_betas(numbers, are_temperatures=betas is None)
    limits = {"bond": bond, "tolerance": tolerance, "threads": threads, "memory": memory}
    steps = cooling(
        hamiltonian, ladder, sector, charge, measure, resume, **limits, interrupt=interrupt
    )
    return last(steps, progress, "Cooling")


def checked_betas(numbers: Sequence[float], *, are_temperatures: bool) -> Array:
    for place, number in enumerate(numbers):
        if are_temperatures and number < 1e-300:
            advice = " For the ground state, use `solve`." * (number >= 0)
            raise AutompsError(f"entry {place} is {number:g}, and must be above zero.{advice}")
        if number < 0:
            raise AutompsError(
                f"entry {place} is {number:g}, and β cannot be negative. For a negative "
                "temperature, change the sign of the Hamiltonian."
            )
    return 1 / np.array(numbers) if are_temperatures else np.array(numbers)


def cooling(
    hamiltonian: MPO,
    betas: Array,
    sector: Mapping[str, float] | None,
    charge: str | None,
    measure: Callable[[MPS], Any] | None,
    resume: Thermodynamics | None,
    **limits: Any,
) -> Iterator[Thermodynamics]:
    """`thermal`, with the result so far after each step."""
    settings = settings_of(**limits)
    operator = problems.chain_operator(hamiltonian)
    chain = operator.chain
    if not isinstance(resume, Thermodynamics | None):
        raise AutompsError("resume takes an earlier result of `thermal`.")
    if chain.has_total_spin:
        invariant(operator)
    values, sz = ensemble(chain, sector)
    purification = Purification(chain, values)
    fixed = [list(chain.conserved)[column] for column in values]
    name = _varying_charge(operator, fixed, charge)
    total = _total(chain, name) if name and name not in fixed else None

    @lru_cache(2)  # the error's estimate and the result ask for the same state
    def measured(core: mps.MPS) -> Any:
        return measure and measure(ThermalState(purification, replace(core, log_scale=0.0), sz))

    if measure:
        settings = replace(settings, at_marks=lambda *pair: floats_apart(*map(measured, pair)))
    plan = Cooling(purification, operator, betas, settings, name, total, measure and measured)
    return until_done(plan.results(resume))


def _varying_charge(operator: mpo.MPO, fixed: list[str], asked: str | None) -> str | None:
    """Only for a conserved charge is the response to its field a variance."""
    chain = operator.chain
    counted = {
        name: None
        for site in dict.fromkeys(chain.sites)
        for name, one in site.charges.items()
        if not one.modulus
    } | dict.fromkeys(["Sz"] * chain.has_total_spin)

    def is_conserved(name: str) -> bool:
        return name in chain.conserved or name in conserved_names(operator)

    if asked is None:
        free = (name for name in _FIRST_CHOICES if name in counted and name not in fixed)
        return next(filter(is_conserved, free), None)
    if (name := match_name(str(asked), counted)) is None:
        raise AutompsError(
            f'these sites have no additive charge "{asked}". {suggestion(str(asked), counted)}'
        )
    if not is_conserved(name):
        raise AutompsError(
            f"the Hamiltonian does not conserve {name}, so its susceptibility is not a variance. "
            "Scan a weak field, and measure the response under `expect`."
        )
    return name


def _total(chain: Chain, name: str) -> mpo.MPO:
    if name in chain.conserved:
        column, unit = list(chain.conserved).index(name), chain.conserved[name].unit
        diagonals = [unit * table[:, column] for table in chain.charges]
    else:
        held = ((site.charges.get(name), np.zeros(site.dimension)) for site in chain.sites)
        diagonals = [one.unit * np.array(one.values) if one else zero for one, zero in held]
    return Excitation(
        chain, [np.diag(1.0 * each) for each in diagonals], chain._symmetry.neutral, 0
    ).total
