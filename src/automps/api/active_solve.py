"""The solves of one active space, whose integrals CASSCF changes step by step."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from automps.algorithms.dmrg.following import followed
from automps.algorithms.dmrg.memory import budget_bytes
from automps.algorithms.dmrg.request import Request, number_type
from automps.algorithms.sweep.result import Deferred, Result
from automps.algorithms.sweep.run import Control
from automps.api.dmrg import DEFAULT_TOLERANCE, dmrg
from automps.api.molecule import Molecule, molecule_of_space
from automps.api.mpo import MPO
from automps.api.mps import MPS
from automps.api.multiplet import Multiplet
from automps.api.particles import particle_densities
from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.blocks.threads import on_threads
from automps.interop.active_space import ActiveSpace
from automps.interop.linear_groups import has_momentum, turning
from automps.mps.spin_symmetry import invariant
from automps.spaces.multiplets import multiplet_chain
from automps.spaces.sectors import even_paths, multiplet_charge, require_states, sector_charge

_NEGLIGIBLE, _MOST_NEGLIGIBLE = 0.003, 3e-5  # of a state's error bar; in hartree
_MAX_PASSES = 30
# In hartree: a change of the integrals that may have brought another state down, and a gain after
# which the bonds' sectors are worth choosing afresh.
_NEAR, _MOVED = 0.02, 1e-4
_MAX_OTHER_ROOTS = 32


@dataclass(frozen=True)
class Settings:
    bond: int
    reorder: Any
    total_spin: float | None
    roots: int
    tolerance: float | None
    seed: int
    threads: int | None
    memory: float | str | None


@dataclass(frozen=True, eq=False)
class Solution:
    """`result` may hold states of another Λ too, beside the `roots` that were asked for.

    `searched` is the space of the last full solve. Since the bonds were last expanded, which gave
    the error bars, the states have gained `drift`, and the space has changed if `has_moved`.
    """

    space: ActiveSpace
    settings: Settings
    result: Result
    searched: ActiveSpace
    roots: tuple[int, ...] = ()
    drift: float = 0.0
    has_moved: bool = False
    _densities: dict[int, list[Array]] = field(default_factory=dict)

    def densities(self, root: int) -> list[Array]:
        """Of one and two particles. They are kept for as long as the state stays."""
        if root not in self._densities:
            state, threads = self.result.states[root], self.settings.threads
            self._densities[root] = particle_densities(state, state, 2, threads=threads)
        return self._densities[root]

    def wanted(self) -> Result:
        """The result for the `roots` alone. Stale error bars are found again when asked for."""
        names, result = ("energies", "energy_errors", "states", "evidence"), self.result
        chosen: Any = {name: tuple(getattr(result, name)[k] for k in self.roots) for name in names}
        if self.has_moved:
            chosen["energy_errors"] = Deferred(self._present_errors)
        return replace(result, **chosen)

    def _present_errors(self) -> list[float]:
        ours, hamiltonian = self.result, _hamiltonian(self, self.space)
        again = _dmrg(hamiltonian, self.settings, len(ours.states), ours, "off")
        above = np.subtract(ours.energies, again.energies)
        return [again.energy_errors[k] + max(float(above[k]), 0) for k in self.roots]

    def goes_on_to(self, space: ActiveSpace, settings: Settings, *, is_step: bool) -> bool:
        """Whether its states need only follow. After a step of CASSCF they always do."""
        distance = self.searched.distance(space)
        is_near = distance < (math.inf if is_step else _NEAR)
        return is_near and self.result.converged and settings == self.settings


def solved(space: ActiveSpace, settings: Settings, guess: Result | MPS | None) -> Solution:
    """With the search. A guess that fits also keeps its order of orbitals."""
    start = guess.state if isinstance(guess, Result) else guess
    molecule = None if start is None else _fitting(space, settings, start)
    if molecule is None:
        guess, molecule = None, molecule_in(space, settings, settings.reorder)
    hamiltonian, roots = molecule.mpo(molecule.chain), settings.roots
    while True:
        count = _states_held(molecule, roots)
        result = _dmrg(hamiltonian, settings, count, guess, "default")
        solution = Solution(space, settings, result, space)
        if result.converged and result.bond_limited:
            solution = _followed(solution, hamiltonian)
        solution = replace(solution, roots=_wanted_roots(solution), drift=0.0)
        missing = settings.roots - len(solution.roots)
        if not missing or (solution.roots and count < roots):
            return solution
        if count < roots or count > 2 * settings.roots + _MAX_OTHER_ROOTS:
            raise AutompsError(
                f"{len(solution.roots)} of the lowest {count} states in this irrep of the subgroup "
                f"have Λ = {space.momentum}. Choose another wfnsym, or fewer roots."
            )
        guess, roots = result, count + max(missing, count // 2)


def continued(earlier: Solution, space: ActiveSpace) -> Solution:
    """The same states, converged again."""
    hamiltonian, settings, result = _hamiltonian(earlier, space), earlier.settings, earlier.result
    solution = replace(earlier, space=space, has_moved=True)
    if not result.bond_limited or earlier.drift > max(_MOVED, sum(result.energy_errors)):
        result = _dmrg(hamiltonian, settings, len(result.states), result, "off")
        result = replace(result, searches=result.searches or earlier.result.searches)
        solution = Solution(space, settings, result, earlier.searched)
    if result.bond_limited:
        solution = _followed(solution, hamiltonian)
    solution = replace(solution, roots=_wanted_roots(solution))
    is_whole = len(solution.roots) == len(earlier.roots)
    return solution if is_whole else solved(space, settings, solution.result)


def stepped(earlier: Solution, space: ActiveSpace) -> Solution:
    """After one pass, with rough energies."""
    return _followed(replace(earlier, space=space), _hamiltonian(earlier, space), rough=True)


def molecule_in(space: ActiveSpace, settings: Settings, order: Any) -> Molecule:
    return molecule_of_space(space, order, settings.total_spin, own_member=True)


def _hamiltonian(earlier: Solution, space: ActiveSpace) -> MPO:
    molecule = molecule_in(space, earlier.settings, earlier.result.state.chain.orbitals)
    return molecule.mpo(molecule.chain)


def _fitting(space: ActiveSpace, settings: Settings, guess: MPS) -> Molecule | None:
    if len(guess.chain.orbitals or ()) != space.count:
        return None
    molecule = molecule_in(space, settings, guess.chain.orbitals)
    sector = guess.chain.sector if isinstance(guess, Multiplet) else guess.sector
    return molecule if guess.chain == molecule.chain and sector == molecule.chain.sector else None


def _states_held(molecule: Molecule, wanted: int) -> int:
    """As PySCF's own solver does, give all that there are if they are fewer."""
    chain = molecule.chain
    charge = (
        multiplet_charge(chain, None)[0] if chain.has_total_spin else sector_charge(chain, None)
    )
    held = multiplet_chain(chain) if chain.has_total_spin else chain
    require_states(held, charge, 1)
    for width in 2, 1 << 14:  # a narrow search mostly finds enough
        if (count := sum(even_paths(held, charge, width)[-1].values())) >= wanted:
            return wanted
    return count


def _dmrg(
    hamiltonian: MPO, settings: Settings, states: int, guess: Result | MPS | None, search: str
) -> Result:
    resume = replace(guess, passes=()) if isinstance(guess, Result) else None
    return dmrg(
        hamiltonian,
        bond=settings.bond,
        states=states,
        start=None if resume else guess,
        resume=resume,
        search=search,
        tolerance=settings.tolerance,
        seed=settings.seed,
        threads=settings.threads,
        memory=settings.memory,
    )


def _followed(solution: Solution, hamiltonian: MPO, *, rough: bool = False) -> Solution:
    settings, result, operator = solution.settings, solution.result, hamiltonian._core
    starts = [state._held_unit for state in result.states]
    request = Request(
        hamiltonian=invariant(operator) if operator.chain.has_total_spin else operator,
        charge=np.array(starts[0].charge),
        bond=settings.bond,
        states=len(starts),
        starts=starts,
        resuming=True,
        evidence=(),
        tolerance=settings.tolerance or DEFAULT_TOLERANCE,
        seed=settings.seed,
        threads=settings.threads,
        memory=budget_bytes(settings.memory),
        extrapolate=False,
        search="off",
        dtype=number_type(operator, starts),
        control=Control(),
        max_passes=1 if rough else _MAX_PASSES,
    )
    negligible = [min(_NEGLIGIBLE * error, _MOST_NEGLIGIBLE) for error in result.energy_errors]
    follow = partial(followed, request, negligible, expand=not result.bond_limited, rough=rough)
    found, gain = on_threads(settings.threads, follow)
    if not gain:
        return replace(solution, result=replace(result, energies=tuple(f.energy for f in found)))
    found.sort(key=lambda one: one.energy)
    states = tuple(result.state._holding(one.mps) for one in found)
    result = replace(result, energies=tuple(one.energy for one in found), states=states)
    return replace(solution, result=result, drift=solution.drift + gain, _densities={})


def _wanted_roots(solution: Solution) -> tuple[int, ...]:
    space, every = solution.space, range(len(solution.result.states))
    if space.momentum is None or space.labels is None:
        return tuple(every[: solution.settings.roots])
    generator = turning(space.one_body, space.two_body, space.labels)
    own = [k for k in every if has_momentum(space.momentum, generator, *solution.densities(k))]
    return tuple(own[: solution.settings.roots])
