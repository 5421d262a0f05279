"""The solves of one active space, whose integrals CASSCF changes step by step.

Sweeps see no constant, which would set the scale of their rounding. In localized orbitals they do
not see the many tiny integrals either, which move the energy of a variational state by no more than
their squares. The energies then come from the density matrices, with every integral.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from automps.algorithms.dmrg.following import followed
from automps.algorithms.dmrg.memory import budget_bytes
from automps.algorithms.dmrg.request import Request, number_type
from automps.algorithms.sweep.records import EXACT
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
from automps.interop.pyscf_callers import is_iterating
from automps.mps.spin_symmetry import invariant
from automps.spaces.multiplets import multiplet_chain
from automps.spaces.sectors import even_paths, multiplet_charge, require_states, sector_charge

_NEGLIGIBLE, _MOST_NEGLIGIBLE = 0.003, 3e-5  # of a state's error bar; in hartree
_MAX_PASSES = 30
# In hartree: a change of the integrals that may have brought another state down, and a gain after
# which the bonds' sectors are worth choosing afresh.
_NEAR, _MOVED = 0.02, 1e-3
_MAX_OTHER_ROOTS = 32
_LEAST_SCREENED = 10  # orbitals: fewer are solved quickly as they are


@dataclass(frozen=True)
class Settings:
    """`accuracy` is the energy that screening may cost. Steps leave ten times as much ungained."""

    bond: int
    reorder: Any
    total_spin: float | None
    roots: int
    tolerance: float | None
    accuracy: float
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
            state, by_spin = self.result.states[root], self.space.is_unrestricted
            self._densities[root] = particle_densities(
                state, state, 2, by_spin=by_spin, threads=self.settings.threads
            )
        return self._densities[root]

    def wanted(self) -> Result:
        """The result for the `roots` alone. Stale error bars are found again when asked for."""
        result = _of_roots(self.result, self.roots)
        errors = Deferred(self._present_errors) if self.has_moved else result.energy_errors
        return replace(result, energy_errors=errors)

    def _present_errors(self) -> list[float]:
        again = _settled(self).result
        above = np.subtract(self.result.energies, again.energies)
        return [again.energy_errors[k] + max(float(above[k]), 0) for k in self.roots]

    def goes_on_to(self, space: ActiveSpace, settings: Settings, *, is_step: bool) -> bool:
        """Whether its states need only follow. After a step of CASSCF they always do.

        Outside CASSCF any change needs the search, since a scan crosses levels in small steps too.
        """
        distance = self.searched.distance(space)
        is_near = not distance or distance < (math.inf if is_step else _NEAR * is_iterating())
        return is_near and self.result.converged and settings == self.settings


def solved(space: ActiveSpace, settings: Settings, guess: Result | MPS | None) -> Solution:
    """With the search. A guess that fits also keeps its order of orbitals."""
    start, swept = guess.state if isinstance(guess, Result) else guess, _swept(space, settings)
    molecule = None if start is None else _fitting(swept, settings, start)
    if molecule is None:
        guess, molecule = None, molecule_in(swept, settings, settings.reorder)
    hamiltonian, roots = molecule.mpo(molecule.chain), settings.roots
    while True:
        count = _states_held(molecule, roots)
        result = _dmrg(hamiltonian, space.constant, settings, count, guess, "default")
        solution = Solution(space, settings, result, space)
        if result.converged and result.bond_limited:
            solution = _followed(solution, _MAX_PASSES)
        elif swept.two_body is not space.two_body:
            solution = _measured(solution)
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
    solution, result = replace(earlier, space=space, has_moved=True), earlier.result
    is_exact = not result.bond_limited and any(one.name == EXACT for one in result.searches)
    if is_exact or (result.bond_limited and earlier.drift > max(_MOVED, *result.energy_errors)):
        solution = _settled(solution)
    if solution.result.bond_limited or not is_exact:
        solution = _followed(solution, _MAX_PASSES)
    solution = replace(solution, roots=_wanted_roots(solution))
    is_whole = len(solution.roots) == len(earlier.roots)
    return solution if is_whole else solved(space, earlier.settings, solution.result)


def stepped(earlier: Solution, space: ActiveSpace) -> Solution:
    """After one pass."""
    return _followed(replace(earlier, space=space, has_moved=True), 1)


def molecule_in(space: ActiveSpace, settings: Settings, order: Any) -> Molecule:
    return molecule_of_space(space, order, settings.total_spin, own_member=True)


def _swept(space: ActiveSpace, settings: Settings, negligible: float = 0) -> ActiveSpace:
    weight = max(negligible / 10, settings.accuracy) * (space.count >= _LEAST_SCREENED)
    return replace(space.screened(weight), constant=0.0)


def _hamiltonian(solution: Solution, negligible: float = 0) -> MPO:
    settings, order = solution.settings, solution.result.state.chain.orbitals
    molecule = molecule_in(_swept(solution.space, settings, negligible), settings, order)
    return molecule.mpo(molecule.chain)


def _settled(solution: Solution) -> Solution:
    """After passes with expansion, which also give new error bars."""
    settings, space, earlier = solution.settings, solution.space, solution.result
    count, hamiltonian = len(earlier.states), _hamiltonian(solution)
    result = _dmrg(hamiltonian, space.constant, settings, count, earlier, "off")
    result = replace(result, searches=result.searches or earlier.searches)
    return _measured(Solution(space, settings, result, solution.searched))


def _measured(solution: Solution) -> Solution:
    """With the energies of its states in its space, ascending."""
    result, roots = solution.result, range(len(solution.result.states))
    energies = [solution.space.energy(*solution.densities(root)) for root in roots]
    order = sorted(roots, key=energies.__getitem__)
    return replace(
        solution,
        result=_of_roots(replace(result, energies=energies), order),
        _densities=dict(enumerate(map(solution.densities, order))),
    )


def _of_roots(result: Result, roots: Sequence[int]) -> Result:
    names = "energies", "energy_errors", "states", "evidence"
    chosen: Any = {name: tuple(getattr(result, name)[k] for k in roots) for name in names}
    return replace(result, **chosen)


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
    hamiltonian: MPO,
    constant: float,
    settings: Settings,
    states: int,
    guess: Result | MPS | None,
    search: str,
) -> Result:
    resume = replace(guess, passes=()) if isinstance(guess, Result) else None
    result = dmrg(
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
    return replace(
        result,
        energies=tuple(energy + constant for energy in result.energies),
        energy_errors=tuple(error + settings.accuracy for error in result.energy_errors),
        passes=tuple(replace(done, energy=done.energy + constant) for done in result.passes),
    )


def _followed(solution: Solution, passes: int) -> Solution:
    settings, result = solution.settings, solution.result
    shares = (min(_NEGLIGIBLE * error, _MOST_NEGLIGIBLE) for error in result.energy_errors)
    negligible = [max(share, 10 * settings.accuracy) for share in shares]
    operator = _hamiltonian(solution, min(negligible))._core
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
        max_passes=passes,
    )
    follow = partial(followed, request, negligible, expand=not result.bond_limited)
    cores, gain = on_threads(settings.threads, follow)
    if gain:
        result = replace(result, states=tuple(map(result.state._holding, cores)))
        solution = replace(solution, result=result, drift=solution.drift + gain, _densities={})
    return _measured(solution)


def _wanted_roots(solution: Solution) -> tuple[int, ...]:
    space, every = solution.space, range(len(solution.result.states))
    if space.momentum is None or space.labels is None or space.is_unrestricted:
        return tuple(every[: solution.settings.roots])
    generator = turning(space.one_body, space.two_body, space.labels)
    own = [k for k in every if has_momentum(space.momentum, generator, *solution.densities(k))]
    return tuple(own[: solution.settings.roots])
