"""automps as the CI solver of PySCF's CASCI and CASSCF."""

from __future__ import annotations

import math
import sys
from copy import copy
from typing import Any, Self

import numpy as np

from automps.algorithms.sweep.result import Result
from automps.api import arguments
from automps.api.dmrg import DEFAULT_BOND, dmrg
from automps.api.expression import Expression
from automps.api.local import local
from automps.api.molecule import Molecule, molecule_of_space
from automps.api.mpo import MPO
from automps.api.mps import MPS
from automps.api.multiplet import Multiplet
from automps.api.pairs import pairs
from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.base.extras import optional_module
from automps.blocks.threads import blas_threads
from automps.interop.active_space import active_space, with_symmetry
from automps.measurements.two_particle import two_particle_density

# Two values of S(S + 1) differ by at least 2.
_WRONG_SPIN = 0.5


class CASCISolver:
    """DMRG as the `fcisolver` of PySCF's CASCI or CASSCF. Its CI vectors are `MPS`s.

    PySCF's `nroots`, `spin`, `orbsym`, `wfnsym` and `fix_spin_` apply. `result` is the `Result` of
    the last solve. The methods are those that PySCF calls.

    Parameters
    ----------
    mol
        PySCF's molecule. It is needed only to read an irrep's name.
    bond, tolerance, seed, threads, memory
        As for `dmrg`.
    reorder
        Put the orbitals on the sites in Fiedler order.
    total_spin
        Conserve the total spin S, at this value, so that every root has it. `bond` then counts
        multiplets.

    Examples
    --------
    >>> from pyscf import gto, mcscf
    >>> mol = gto.M(atom="H 0 0 0; H 0 0 0.74", basis="sto-3g", verbose=0)
    >>> casci = mcscf.CASCI(mol.RHF().run(), 2, 2)
    >>> casci.fcisolver = am.CASCISolver(mol, bond=16)
    >>> print(f"{casci.kernel()[0]:.4f}")
    -1.1373
    """

    total_spin: float | None = None

    def __init__(
        self,
        mol: Any = None,
        *,
        bond: int = DEFAULT_BOND,
        reorder: bool = False,
        total_spin: float | None = None,
        tolerance: float | None = None,
        seed: int = 0,
        threads: int | None = None,
        memory: float | str | None = None,
    ) -> None:
        if mol is not None and not hasattr(mol, "groupname"):
            raise AutompsError(
                f"the first argument is PySCF's molecule, not a {type(mol).__name__}. Give the "
                "others by name, as in CASCISolver(mol, bond=256)."
            )
        self.mol, self.bond, self.reorder = mol, arguments.whole_number(bond, "bond", 1), reorder
        self.tolerance, self.seed, self.threads, self.memory = tolerance, seed, threads, memory
        self.total_spin, self.nroots = total_spin, 1
        self.spin: int | None = None
        self.orbsym: Any = None
        self.wfnsym: int | str | None = None
        self.converged = False
        self.result: Result | None = None
        self.stdout, self.verbose = getattr(mol, "stdout", sys.stdout), getattr(mol, "verbose", 0)

    def kernel(
        self, h1e: Any, eri: Any, norb: int, nelec: Any, ci0: Any = None, **options: Any
    ) -> tuple[Any, Any]:
        """Solve for the lowest states of an active space.

        Parameters
        ----------
        h1e, eri
            The one- and two-electron integrals.
        norb
            The number of active orbitals.
        nelec
            The number of active electrons, in all or as (up, down).
        ci0
            An earlier state to start from, if it fits.
        **options
            `ecore`, `nroots`, `orbsym`, `wfnsym` and `verbose` are read.

        Returns
        -------
        tuple
            The energy and the state or, for several roots, an array and a list of them.
        """
        self.converged = False
        nroots, orbsym, wfnsym = (
            getattr(self, name) if options.get(name) is None else options[name]
            for name in ("nroots", "orbsym", "wfnsym")
        )
        nroots = arguments.whole_number(nroots, "nroots", 1)
        space = active_space(h1e, eri, options.get("ecore", 0), norb, nelec, self.spin)
        space = with_symmetry(space, orbsym, wfnsym, getattr(self.mol, "groupname", None))
        molecule = molecule_of_space(space, self.reorder, self.total_spin, own_member=True)
        molecule, start = _with_start(molecule, self._guess(ci0))
        hamiltonian = molecule.mpo(molecule.chain)
        penalized, wanted = self._with_spin_penalty(molecule, hamiltonian)
        self.result = result = dmrg(
            penalized,
            bond=self.bond,
            states=nroots,
            start=start,
            tolerance=self.tolerance,
            seed=self.seed,
            threads=self.threads,
            memory=self.memory,
        )
        energies, states = np.array(result.energies), list(result.states)
        if wanted is not None:
            _require_spin(states, wanted)
            energies = np.array([state.expect(hamiltonian).real for state in states])
            order = np.argsort(energies, kind="stable")
            energies, states = energies[order], [states[root] for root in order]
        self.converged = result.converged
        # CASSCF never reads `converged`, and nothing in PySCF reads `bond_limited`.
        if options.get("verbose") is not None and (result.bond_limited or not result.converged):
            self._log(options["verbose"]).warn("automps: %s", result.verdict)
        return (energies, states) if nroots > 1 else (energies[0], states[0])

    def make_rdm1s(self, state: MPS, norb: int, nelec: Any, link_index: Any = None) -> Any:
        """⟨c†(q) c(p)⟩ as [p, q], for up and for down.

        Parameters
        ----------
        state
            A state that this solver returned.
        norb
            The number of active orbitals.
        nelec
            The number of active electrons, in all or as (up, down).
        link_index
            Not used.
        """
        up, down = _checked(state, norb).one_particle_density(spin=True)
        return up.T.copy(), down.T.copy()

    # PySCF's state averaging overrides the public methods, so none of them may call another.
    def make_rdm1(self, state: MPS, norb: int, nelec: Any, link_index: Any = None) -> Array:
        """⟨c†(q) c(p)⟩ as [p, q], summed over spin.

        Parameters
        ----------
        state
            A state that this solver returned.
        norb
            The number of active orbitals.
        nelec
            The number of active electrons, in all or as (up, down).
        link_index
            Not used.
        """
        return _checked(state, norb).one_particle_density().T.copy()

    def make_rdm12s(self, state: MPS, norb: int, nelec: Any, link_index: Any = None) -> Any:
        """`make_rdm1s`, and ⟨c†(p) c†(r) c(s) c(q)⟩ as [p, q, r, s] for ↑↑, ↑↓ and ↓↓.

        Parameters
        ----------
        state
            A state that this solver returned.
        norb
            The number of active orbitals.
        nelec
            The number of active electrons, in all or as (up, down).
        link_index
            Not used.
        """
        two = _two_particle(_checked(state, norb))
        return CASCISolver.make_rdm1s(self, state, norb, nelec), (two[0, 0], two[0, 1], two[1, 1])

    def make_rdm12(self, state: MPS, norb: int, nelec: Any, link_index: Any = None) -> Any:
        """The matrices of `make_rdm12s`, summed over spin.

        Parameters
        ----------
        state
            A state that this solver returned.
        norb
            The number of active orbitals.
        nelec
            The number of active electrons, in all or as (up, down).
        link_index
            Not used.
        """
        two = _two_particle(_checked(state, norb))
        return CASCISolver.make_rdm1(self, state, norb, nelec), two.sum(axis=(0, 1))

    def spin_square(self, state: MPS, norb: int, nelec: Any) -> tuple[float, float]:
        """⟨S²⟩, and the multiplicity 2S + 1.

        Parameters
        ----------
        state
            A state that this solver returned.
        norb
            The number of active orbitals.
        nelec
            The number of active electrons, in all or as (up, down).
        """
        value = _spin_of(_checked(state, norb))
        return value, math.sqrt(4 * value + 1)

    def dump_flags(self, verbose: Any = None) -> Self:
        """Write the settings to PySCF's log.

        Parameters
        ----------
        verbose
            PySCF's level of logging. By default the solver's own.
        """
        self._log(verbose).info("automps DMRG: bond = %s, reorder = %s", self.bond, self.reorder)
        return self

    def copy(self) -> Self:
        """A solver with the same settings."""
        return copy(self)

    def __copy__(self) -> Self:
        twin = type(self).__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        """An open file does not pickle, so the log goes to the molecule's again."""
        return {name: value for name, value in vars(self).items() if name != "stdout"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, stdout=getattr(state["mol"], "stdout", sys.stdout))

    def _log(self, verbose: Any) -> Any:
        return optional_module("pyscf.lib.logger", extra="pyscf").new_logger(self, verbose)

    def _guess(self, given: Any) -> Any:
        """Between its steps, CASSCF replaces the CI vectors by truth values."""
        first = given[0] if isinstance(given, list | tuple) and given else given
        return self.result.state if isinstance(first, bool) and self.result else first

    def _with_spin_penalty(self, molecule: Molecule, hamiltonian: MPO) -> tuple[MPO, float | None]:
        """What `fix_spin_` asks for, by the attributes that it sets, and the S² that it wants."""
        if not hasattr(self, "ss_penalty"):
            return hamiltonian, None
        chain, shift, wanted = molecule.chain, self.ss_penalty, getattr(self, "ss_value", None)
        sz = abs(chain.sector["Sz"])
        least = sz * (sz + 1)
        wanted = least if wanted is None else wanted
        excess = _spin_squared(len(chain)) - wanted
        if wanted < least + _WRONG_SPIN:
            return (molecule + shift * excess).mpo(chain), wanted
        operator = excess.mpo(chain)
        return hamiltonian + shift * (operator @ operator), wanted


def _with_start(molecule: Molecule, guess: object) -> tuple[Molecule, MPS | None]:
    """A guess that fits also keeps its order of orbitals, so that CASSCF's steps compare."""
    if isinstance(guess, MPS) and len(guess.chain.orbitals or ()) == len(molecule.chain):
        ordered = molecule._in_order(guess.chain.orbitals or ())
        sector = guess.chain.sector if isinstance(guess, Multiplet) else guess.sector
        if guess.chain == ordered.chain and sector == ordered.chain.sector:
            return ordered, guess
    return molecule, None


def _spin_squared(orbitals: int) -> Expression:
    on_site = local("Sx^2 + Sy^2 + Sz^2")
    return on_site + pairs("Sx Sx + Sy Sy + Sz Sz", 2.0) if orbitals > 1 else on_site


def _spin_of(state: MPS) -> float:
    return max(0.0, state.expect(_spin_squared(len(state.chain))).real)


def _require_spin(states: list[MPS], wanted: float) -> None:
    for root, state in enumerate(states):
        if abs((found := _spin_of(state)) - wanted) > _WRONG_SPIN:
            raise AutompsError(
                f"fix_spin_ asks for S² = {wanted:g}, but root {root} has {found:.3f}. If the "
                "active space has enough states of that spin, raise the shift or the bond."
            )


def _checked(state: object, orbitals: int) -> MPS:
    if not isinstance(state, MPS):
        raise AutompsError(
            f"expected one of this solver's states, which is an MPS, not a {type(state).__name__}."
        )
    chain = state.chain
    is_molecular = {site.name for site in chain.sites} == {"electron"}
    if len(chain) != orbitals or not is_molecular or not chain.conserved.keys() >= {"N", "Sz"}:
        raise AutompsError(
            f"expected a state of {orbitals} electron sites that conserve N and Sz, but this one "
            f"is on {chain!r}."
        )
    return state


def _two_particle(state: MPS) -> Array:
    with blas_threads(1):  # the blocks are small
        return two_particle_density(state._unit)
