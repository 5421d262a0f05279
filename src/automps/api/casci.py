"""automps as the CI solver of PySCF's CASCI and CASSCF."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Sequence
from copy import copy
from numbers import Real
from typing import Any, Self, TypeVar

import numpy as np

from automps.algorithms.sweep.result import Result
from automps.api import arguments
from automps.api.active_solve import Settings, Solution, continued, solved, stepped
from automps.api.ci_densities import full_ci
from automps.api.ci_methods import StateMethods
from automps.api.ci_state import Origin, ci_state, origin_of
from automps.api.dmrg import DEFAULT_BOND
from automps.api.mps import MPS
from automps.base.errors import AutompsError, suggestion, warn
from automps.base.extras import optional_module
from automps.interop.active_space import ActiveSpace, active_space, with_symmetry
from automps.interop.ci_vectors import require_expandable, vector_shape
from automps.interop.pyscf_callers import needs_every_root, use_of_vectors

_Solver = TypeVar("_Solver")
_WRONG_SPIN = 0.5  # two values of S(S + 1) differ by at least 2


class CASCISolver(StateMethods):
    """DMRG as the `fcisolver` of PySCF's CASCI or CASSCF, restricted or not.

    Its CI vectors are `MPS`s, which expand themselves where PySCF needs an array. PySCF's `nroots`,
    `spin`, `orbsym`, `wfnsym`, `conv_tol` and `fix_spin_` apply. `result` is the `Result` of the
    last solve. The methods are those that PySCF calls.

    Parameters
    ----------
    mol
        PySCF's molecule. It is needed only to read an irrep's name.
    bond, tolerance, seed, threads, memory
        As for `dmrg`.
    reorder
        As for `molecule`. The order is chosen once, and stays while the solver goes on.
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
    conv_tol: float = 1e-8
    _last: Solution | None = None

    def __init__(
        self,
        mol: Any = None,
        *,
        bond: int = DEFAULT_BOND,
        reorder: bool | str | Sequence[int] = False,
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
            The one- and two-electron integrals. Unrestricted ones are two and three arrays.
        norb
            The number of active orbitals.
        nelec
            The number of active electrons, in all or as (up, down).
        ci0
            Earlier states to go on from, if they fit. True or False stands for the last ones.
        **options
            `ecore`, `nroots`, `orbsym`, `wfnsym` and `verbose` are read.

        Returns
        -------
        tuple
            The energy and the state or, for several roots, an array and a list of them. There are
            fewer than `nroots` if the space holds no more.
        """
        self.converged = False
        space, settings = self._problem(h1e, eri, norb, nelec, options)
        if use := use_of_vectors():
            require_expandable(vector_shape(norb, space.up, space.down), use)
        guess, earlier = self._guess(ci0, settings.reorder)
        if earlier and earlier.goes_on_to(space, settings, is_step=isinstance(guess, bool)):
            solution = continued(earlier, space)
        else:
            start = guess if isinstance(guess, MPS) else None
            solution = solved(space, settings, earlier.result if earlier else start)
        if len(solution.roots) < settings.roots and needs_every_root():
            raise AutompsError(
                f"{settings.roots} roots are needed, but the active space holds only "
                f"{len(solution.roots)} of this spin and symmetry."
            )
        self.result = result = solution.wanted()
        self.converged = result.converged
        # CASSCF never reads `converged`, and nothing in PySCF reads `bond_limited`.
        if options.get("verbose") is not None and (result.bond_limited or not result.converged):
            self._log(options["verbose"]).warn("automps: %s", result.verdict)
        return self._answer(solution)

    def approx_kernel(
        self, h1e: Any, eri: Any, norb: int, nelec: Any, ci0: Any = None, **options: Any
    ) -> tuple[Any, Any]:
        """As `kernel`, but by one pass from `ci0`. CASSCF takes such steps between its solves."""
        space, settings = self._problem(h1e, eri, norb, nelec, options)
        _, earlier = self._guess(ci0, settings.reorder)
        if earlier and earlier.goes_on_to(space, settings, is_step=True):
            return self._answer(stepped(earlier, space))
        return CASCISolver.kernel(self, h1e, eri, norb, nelec, ci0, **options)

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

    def set(self, **settings: Any) -> Self:
        """Change attributes, as in `set(bond=256, nroots=2)`, and return the solver."""
        for name in settings:
            if not (hasattr(self, name) or hasattr(full_ci().FCISolver(), name)):
                ours = sorted({"conv_tol", *vars(self)} - {"_last"})
                warn(f'the solver has no setting "{name}". {suggestion(name, ours)}')
        vars(self).update(settings)
        return self

    def view(self, cls: type[_Solver]) -> _Solver:
        """A solver of that class with the same settings."""
        twin = object.__new__(cls)
        vars(twin).update(vars(self))
        return twin

    def __copy__(self) -> Self:
        return self.view(type(self))

    def __getstate__(self) -> dict[str, Any]:
        """An open file does not pickle, so the log goes to the molecule's again."""
        return {name: value for name, value in vars(self).items() if name != "stdout"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, stdout=getattr(state["mol"], "stdout", sys.stdout))

    def _log(self, verbose: Any) -> Any:
        return optional_module("pyscf.lib.logger", extra="pyscf").new_logger(self, verbose)

    def _problem(
        self, h1e: Any, eri: Any, norb: int, nelec: Any, options: dict[str, Any]
    ) -> tuple[ActiveSpace, Settings]:
        nroots, orbsym, wfnsym = (
            getattr(self, name) if options.get(name) is None else options[name]
            for name in ("nroots", "orbsym", "wfnsym")
        )
        space = active_space(h1e, eri, options.get("ecore", 0), norb, nelec, self.spin)
        space = with_symmetry(space, orbsym, wfnsym, getattr(self.mol, "groupname", None))
        if not (isinstance(self.conv_tol, Real) and 0 <= self.conv_tol < math.inf):
            raise AutompsError(f"conv_tol must be an energy of 0 or more, not {self.conv_tol!r}.")
        tolerance = self.tolerance and arguments.truncation(None, self.tolerance)[1]
        is_list = isinstance(self.reorder, Iterable) and not isinstance(self.reorder, str)
        return space, Settings(
            arguments.whole_number(self.bond, "bond", 1),
            tuple(self.reorder) if is_list else self.reorder,
            self._fixed_spin(abs(space.up - space.down) / 2),
            arguments.whole_number(nroots, "nroots", 1),
            tolerance,
            self.conv_tol / 10 if tolerance is None else tolerance,
            self.seed,
            self.threads,
            self.memory,
        )

    def _fixed_spin(self, least: float) -> float | None:
        """`total_spin`, or what `fix_spin_` asks for by the attributes that it sets."""
        if not hasattr(self, "ss_penalty"):
            return self.total_spin
        if (square := getattr(self, "ss_value", None)) is None:
            spin = least
        else:
            spin = least + max(0, round(math.sqrt(max(square, 0) + 0.25) - 0.5 - least))
            if abs(spin * (spin + 1) - square) > _WRONG_SPIN:
                squares = ", ".join(f"{(least + k) * (least + k + 1):g}" for k in range(3))
                raise AutompsError(
                    f"fix_spin_ asks for S² = {square:g}, but with Sz = {least:g} it can only be "
                    f"{squares} and so on."
                )
        if self.total_spin not in (None, spin):
            raise AutompsError(
                f"fix_spin_ asks for S = {spin:g}, but total_spin is {self.total_spin}."
            )
        return spin

    def _guess(self, given: Any, reorder: Any) -> tuple[Any, Solution | None]:
        """The first state given, and the solve to go on from.

        Between its steps, CASSCF replaces the states by truth values, and `newton()` by arrays.
        A guess brings its order with it, so one that would overrule a new `reorder` is dropped.
        """
        first = given[0] if isinstance(given, list | tuple) and given else given
        if (origin := origin_of(first)) and origin.rotation is None:
            earlier: Solution | None = origin.solution
        else:
            earlier = self._last if isinstance(first, bool | np.ndarray) else None
        if isinstance(reorder, tuple):
            state = earlier.result.state if earlier else first
            fits = not isinstance(state, MPS) or state.chain.orbitals == reorder
        else:
            source = origin.solution if origin else earlier
            fits = source is None or source.settings.reorder == reorder
        return (first, earlier) if fits else (None, None)

    def _answer(self, solution: Solution) -> tuple[Any, Any]:
        self._last = solution
        energies = np.array([solution.result.energies[root] for root in solution.roots])
        states = [ci_state(Origin(solution, root)) for root in solution.roots]
        return (energies, states) if solution.settings.roots > 1 else (energies[0], states[0])
