"""Dynamical structure factors and spectral functions."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import numpy as np

from automps.algorithms.spectral.response import Problem, Response
from automps.algorithms.spectral.result import Spectrum
from automps.algorithms.spectral.starts import starts
from automps.algorithms.spectral.transform import Window
from automps.algorithms.sweep.result import Result
from automps.api import problems
from automps.api.collective import together
from automps.api.dmrg import dmrg
from automps.api.driving import last, require_functions, until_done
from automps.api.evolve import settings_of
from automps.api.momenta import momenta_of, phases_of
from automps.api.mpo import MPO
from automps.api.mps import MPS
from automps.api.multiplet import Multiplet
from automps.automata.language.number_lists import number_list
from automps.automata.language.parameters import Parameters
from automps.automata.language.site_operators import site_operators
from automps.base.arrays import Array
from automps.base.errors import AutompsError, located
from automps.base.limits import require_memory
from automps.measurements.transitions import excitations
from automps.mps.spin_symmetry import invariant
from automps.spaces.lattice import Chain, require_same

DEFAULT_TOLERANCE = 1e-3
_BYTES_PER_VALUE = 300  # the values and their errors, with their text


def spectral(
    hamiltonian: MPO,
    operator: str,
    *,
    frequencies: str | float | Sequence[float],
    width: float,
    momenta: Any = None,
    sources: Any = None,
    holes: bool = False,
    bond: int | None = None,
    tolerance: float | None = None,
    sector: Mapping[str, float] | None = None,
    ground: Result | None = None,
    threads: int | None = None,
    memory: float | str | None = None,
    resume: Spectrum | None = None,
    interrupt: Callable[[], bool] | None = None,
    progress: bool | Callable[[Spectrum], object] = False,
    comm: Any = None,
) -> Spectrum:
    """Σₙ |⟨n|O_q|0⟩|² g(ω − Eₙ + E₀), where O_q = N^(−1/2) Σⱼ exp(iq·rⱼ) Oⱼ.

    Parameters
    ----------
    hamiltonian : MPO
        It must be Hermitian.
    operator : str
        The one-site operator O, such as "Sz" or "Cdagup".
    frequencies : list or str
        The values of ω. A range is written "0:4:101".
    width : float
        The standard deviation of the Gaussian g, whose area is 1. It sets the time to evolve for.
    momenta : list or str, optional
        Numbers on a chain, and pairs [qx, qy] on a grid. By default all of the lattice's.
    sources : "middle" or list of sites, optional
        The short cut: take O at these sites for O_q on one side, so that each evolution gives
        all momenta. It is exact if every unit cell is like theirs.
    holes : bool
        Add Σₙ |⟨n|O_q†|0⟩|² g(ω + Eₙ − E₀). With "Cdag" that makes the spectral function A(q, ω).
    bond : int, optional
        The cap on the bond dimension; 256, and 128 for the ground state.
    tolerance : float, optional
        The error to aim at, relative to a line that holds all of the operator's weight; 1e-3.
    sector : dict, optional
        The value of each conserved charge in the ground state, if the chain does not give it.
    ground : Result, optional
        What `dmrg` gave, which saves solving again.
    threads : int, optional
        By default, all the cores that the job may use.
    memory : float or str, optional
        What the environments may take, as bytes or "2 GB". The rest go to disk.
    resume : Spectrum, optional
        An earlier result to continue, or to evaluate at other frequencies.
    interrupt : callable, optional
        Polled at each site of an evolution. Once it is true, the run ends with what it has.
    progress : bool or callable
        Show a bar, or call this with the result so far after each step.
    comm : mpi4py communicator, optional
        Share the run between its ranks. Each makes this call, and gets rank 0's result.

    Returns
    -------
    Spectrum
        The values by momentum and frequency, with their errors and the sum rule.

    Examples
    --------
    >>> H = am.local("Sx Sx + Sy Sy + Sz Sz").mpo(am.Chain("spin-1/2", 2, conserve={"S": 0}))
    >>> found = am.spectral(H, "Sz", momenta=["pi"], frequencies=[0.9, 1], width=0.1)
    >>> found.values.round(2), found.weights.round(6)
    (array([[1.21, 1.99]]), array([0.5]))
    """
    if comm is not None:
        return together(spectral, locals())
    chain = problems.chain_operator(hamiltonian).chain
    question = Question(chain, operator, momenta, frequencies, width, sources, holes)
    if not (isinstance(resume, Spectrum | None) and isinstance(ground, Result | None)):
        raise AutompsError("resume takes a result of `spectral`, and ground one of `dmrg`.")
    limits: dict[str, Any] = {"bond": bond, "threads": threads, "memory": memory}
    settings_of(tolerance=tolerance, interrupt=interrupt, **limits)  # refused before the solve
    require_functions(progress=progress)
    ground = resume.ground if resume else ground
    ground = ground or dmrg(hamiltonian, sector=sector, progress=progress is True, **limits)
    limits |= {"tolerance": tolerance, "interrupt": interrupt}
    return last(question.spectra(hamiltonian, ground, resume, **limits), progress, "Evolving")


class Question:
    """All that is asked, checked before the ground state is solved. `at` names a key's place."""

    def __init__(
        self,
        chain: Chain,
        operator: str,
        momenta: object,
        frequencies: object,
        width: object,
        sources: object,
        holes: bool,
        parameters: Parameters = None,
        at: Callable[[str], AbstractContextManager[None]] = located,
    ) -> None:
        self._chain, self._operator, self._holes = chain, operator, bool(holes)
        with at("operator"):
            if not isinstance(operator, str):
                raise AutompsError('give a one-site operator as text, such as "Sz".')
            self._parts = excitations(chain, site_operators(chain, operator))
            if not self._parts:
                raise AutompsError("this operator is zero.")
        with at("momenta"):
            self._momenta = momenta_of(chain, momenta, parameters)
        with at("frequencies"):
            self._frequencies = np.array(number_list(frequencies, parameters))
            size = len(self._momenta) * (len(self._frequencies) + len(chain)) * _BYTES_PER_VALUE
            require_memory(size, "this grid", "Ask for fewer momenta or frequencies.")
        with at("width"):
            self._width, *more = number_list(width, parameters)
            if more or not self._width > 0:
                raise AutompsError(f"give one number above zero, not {width!r}.")
        with at("sources"):
            self._sources = None if sources is None else _sources(chain, sources)

    def spectra(
        self, hamiltonian: MPO, ground: Result, resume: Spectrum | None, **limits: Any
    ) -> Iterator[Spectrum]:
        """The spectrum so far after each step."""
        limits |= {"tolerance": DEFAULT_TOLERANCE} if limits["tolerance"] is None else {}
        settings, chain = settings_of(**limits), self._chain
        operator, state = problems.chain_operator(hamiltonian), ground.state
        if not isinstance(state, MPS):
            raise AutompsError("the ground state must be an MPS.")
        require_same(chain, state.chain)
        if not math.isclose(state.expect(hamiltonian).real, ground.energy, abs_tol=1e-9):
            raise AutompsError("this ground state is that of another Hamiltonian.")
        phases = phases_of(chain, self._momenta)
        operator = invariant(operator) if isinstance(state, Multiplet) else operator
        asked = self._operator, self._holes, self._width, self._sources, settings.tolerance
        if resume is None:
            empty = self._empty(ground, phases, settings.tolerance, asked)
        elif resume._memo["asked"] != asked or not np.array_equal(resume.momenta, self._momenta):
            raise AutompsError("a resumed run can change only `frequencies` and `bond`.")
        else:
            empty = replace(resume, frequencies=self._frequencies, interrupted=False)
        places = self._sources and chain._places[self._sources].tolist()
        is_real = not operator.is_complex and state._unit.dtype.kind == "f"
        problem = Problem(
            hamiltonian=operator,
            ground=state._held_unit,
            member=state._unit,
            energy=ground.energy,
            energy_error=ground.energy_error,
            starts=[*starts(self._parts, len(phases), places, holes=self._holes, is_real=is_real)],
            phases=phases[:, chain.order],
            weight=empty._memo["weight"],
            window=Window.of(self._width, settings.tolerance),
        )
        return until_done(Response(problem, settings, empty))

    def _empty(self, ground: Result, phases: Array, tolerance: float, asked: object) -> Spectrum:
        """With the static structure factor, which is the weight that the sum rule asks for."""
        pair = f"({self._operator})†", self._operator
        matrix = np.nan_to_num(ground.state.correlations(*pair))
        if self._holes:
            matrix = matrix + np.nan_to_num(ground.state.correlations(*pair[::-1])).T
        waves = np.exp(1j * phases) / math.sqrt(len(matrix))
        unknown = np.full((len(phases), len(self._frequencies)), np.nan)
        return Spectrum(
            momenta=self._momenta,
            frequencies=self._frequencies,
            values=unknown,
            errors=unknown,
            weights=((waves.conj() @ matrix) * waves).sum(axis=1).real,
            integrals=unknown[:, 0],
            width=self._width,
            error=0.0,
            tolerance=tolerance,
            sources=self._sources,
            ground=ground,
            max_bond=ground.max_bond,
            seconds=0.0,
            capped=False,
            _moment=None,
            _memo={"asked": asked, "weight": float(matrix.diagonal().real.mean())},
            _done=0.0,
        )


def _sources(chain: Chain, given: Any) -> list[int]:
    if isinstance(given, str) and given.strip().casefold() in ("middle", "center", "centre"):
        return _middle_cell(chain)
    if isinstance(given, str):
        try:
            given = [int(site) for site in given.strip("[] ").split(",")]
        except ValueError:
            raise AutompsError(f'write "middle", or list some sites, not "{given:.60}".') from None
    names = given if isinstance(given, Sequence | np.ndarray) else [given]
    if not (sites := [chain.index(name) for name in names]):
        raise AutompsError('write "middle", or list at least one site.')
    return sites


def _middle_cell(chain: Chain) -> list[int]:
    """One site for each place in the basis, and for each kind of site that repeats."""
    kinds, basis = chain._first_alike[chain._places], len(chain.lattice.basis)
    names = np.array([chain.sites[first].name for first in kinds.tolist()])
    sizes = range(basis, len(chain) + 1, basis)
    size = next(size for size in sizes if (names[size:] == names[: len(names) - size]).all())
    rows, columns = chain.shape
    first = min(((rows // 2) * columns + columns // 2) * basis // size * size, len(chain) - size)
    return list(range(first, first + size))
