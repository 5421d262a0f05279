"""The measurements of an infinite state."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from automps.algorithms.infinite.dispersion import dispersion
from automps.api import arguments
from automps.api.correlator import momenta_for
from automps.api.expression import Expression
from automps.api.infinite_mpo import InfiniteMPO
from automps.api.regions import entropy_order
from automps.api.uniform_measuring import (
    CellCorrelator,
    Operand,
    cell_bonds,
    cell_profile,
    distances_of,
    values_of,
)
from automps.api.uniform_sectors import excitation_charge, shown, shown_spectrum
from automps.automata.language.number_lists import number_list
from automps.automata.language.parameters import Parameters
from automps.base.arrays import Array, Indices
from automps.base.errors import AutompsError, located, type_name
from automps.environments.uniform_cache import expectation
from automps.environments.uniform_spectrum import correlation_length, correlation_lengths
from automps.measurements import observables
from automps.measurements.spectra import singlet_spectrum
from automps.mps.uniform_arrays import members, uncharged
from automps.mps.uniform_mpo import UniformMPO
from automps.mps.uniform_mps import UniformMPS
from automps.spaces.infinite import InfiniteChain

_DEFAULT_MOMENTA = 32


class InfiniteMeasuring:
    """The part of `InfiniteMPS` that holds them."""

    _core: UniformMPS

    if TYPE_CHECKING:

        @property
        def _line(self) -> InfiniteChain: ...

    @overload
    def expect(self, operator: str | Array) -> Array: ...
    @overload
    def expect(self, operator: InfiniteMPO | Expression) -> complex: ...
    def expect(self, operator: str | Array | InfiniteMPO | Expression) -> Array | complex:
        """An expectation value.

        Parameters
        ----------
        operator
            An `InfiniteMPO` or an expression. For a profile, text such as `"Sz Sz"`, or a matrix.

        Returns
        -------
        complex or ndarray
            The value for each site, as a float if it is real. A profile has the value of the
            pattern that starts on each site of the cell.

        Examples
        --------
        >>> state = am.InfiniteMPS.product(am.Chain("qubit", "infinite"), "001")
        >>> state.expect("Z Z"), round(state.expect(am.local("Z")), 6)
        (array([ 1., -1., -1.]), 0.333333)
        """
        if isinstance(operator, str | np.ndarray | list | tuple):
            return values_of(self._core, *cell_profile(self._line, len(self._core), operator))
        if isinstance(operator, Expression):
            operator = InfiniteMPO._from(operator, self._line, 0, Expression._neutral_mpo)
        state, core = self._beside(operator)
        size = max(abs(site.value).max() for site in core.sites)
        value = observables.real_if_rounding(np.array(expectation(state, core)), 100 * size)
        return value.item()  # type: ignore[no-any-return]

    def bond_values(self, operators: str, shell: int = 1) -> tuple[Indices, Array]:
        """The expectation value on each bond of a shell that begins in the cell.

        Parameters
        ----------
        operators
            A two-letter pattern, as in `pairs`.
        shell
            1 for nearest neighbours, 2 for the next, and so on.

        Returns
        -------
        bonds : ndarray
            [bond, 2]. Sites beyond the cell count on.
        values : ndarray
            The value on each.
        """
        window, family, bonds = cell_bonds(self._line, len(self._core), operators, shell)
        return bonds, values_of(self._core, window, family)

    def correlations(
        self,
        first: Operand,
        second: Operand | None = None,
        *,
        distances: Any = None,
        string: Operand | None = None,
        connected: bool = False,
    ) -> Array:
        """The two-point function ⟨first_i second_(i + d)⟩, with fermion signs, at any distance.

        Parameters
        ----------
        first, second
            As in `MPS.correlations`.
        distances
            Each d, in sites. By default 0 to 20, or on a cylinder that many whole rows.
        string
            A one-site operator that stands on every site between the two.
        connected
            Subtract the product of the two expectation values.

        Returns
        -------
        ndarray
            [i, distance], for the sites i of the cell.

        Examples
        --------
        >>> neel = am.InfiniteMPS.product(am.Chain("qubit", "infinite"), "01")
        >>> neel.correlations("Z", distances=[1, 2, 10**9])[0]
        array([-1.,  1.,  1.])
        """
        asked = CellCorrelator(self._line, len(self._core), first, second, string)
        return asked.at(self._core, distances_of(self._line, distances), connected=connected)

    def structure_factor(
        self, first: Operand, second: Operand | None = None, *, momenta: Any = None
    ) -> tuple[Array, Array]:
        """S(q) = Σ_j exp(iq·(r_j − r_i)) ⟨first_i second_j⟩, averaged over i.

        It is of the connected correlations. So it lacks the Bragg peaks, which are infinite.

        Parameters
        ----------
        first, second
            As in `correlations`.
        momenta
            Pairs [qx, qy], or on a line numbers. By default 32 along the chain, for each that
            fits round a cylinder.

        Returns
        -------
        momenta : ndarray
            [momentum], or on a cylinder [momentum, (qx, qy)].
        values : ndarray
            S(q) at each.
        """
        asked = CellCorrelator(self._line, len(self._core), first, second)
        momenta = wave_vectors(self._line, momenta)
        return momenta, asked.transformed(self._core, momenta)

    def spectrum(self, cut: int = 0) -> Array:
        """The squared Schmidt values at a cut, descending.

        Parameters
        ----------
        cut
            The site to its right.
        """
        weights = self._core.schmidt_weights(arguments.whole_number(cut, "cut", 0))
        if not self._core.symmetry.is_abelian:
            return singlet_spectrum(weights)
        return -np.sort(-np.concatenate(list(weights.values())))

    def spectrum_by_charge(self, cut: int = 0) -> dict[tuple[float, ...], Array]:
        """For each value of the charges left of a cut, the squared Schmidt values, descending.

        A U(1) charge counts from near its mean. Under S, each weight is that of a whole multiplet.

        Parameters
        ----------
        cut
            The site to its right.
        """
        return shown_spectrum(self._core, arguments.whole_number(cut, "cut", 0))

    def entropy(self, *, order: float = 1) -> Array:
        """The entanglement entropy at the cut after each site of the cell, in nats.

        Parameters
        ----------
        order
            1 for von Neumann's entropy, and any other for Rényi's.
        """
        spectra, order = map(self.spectrum, range(1, len(self._core) + 1)), entropy_order(order)
        return np.array([observables.entropy(each[each > 0], order) for each in spectra])

    def correlation_lengths(self) -> dict[tuple[float, ...], float]:
        """For each change of the charges, that of the operators which make it, the longest first.

        They are in sites, and on a cylinder in rows.
        """
        return dict(self._correlation_lengths)

    @property
    def correlation_length(self) -> float:
        """The longest, in sites. On a cylinder it is in rows."""
        return correlation_length(self._core) / self._line.row

    def dispersion(
        self,
        hamiltonian: InfiniteMPO | Expression,
        momenta: Any,
        *,
        sector: Mapping[str, float] | None = None,
        threads: int | None = None,
    ) -> Array:
        """The lowest excitation energy at each momentum, if this is the ground state.

        Parameters
        ----------
        hamiltonian
            The operator that was solved.
        momenta
            Numbers or formulas such as `"pi"`, for each site, and on a cylinder for each row.
        sector
            The change of each charge, such as `{"Sz": 1}`. By default none.
        threads
            By default, all the cores that the job may use.

        Examples
        --------
        >>> H = am.local("-Z Z - 2 X").mpo(am.Chain("qubit", "infinite"))
        >>> am.dmrg(H, bond=16).state.dispersion(H, [0, "pi"]).round(6)
        array([2., 6.])
        """
        if isinstance(hamiltonian, Expression):
            hamiltonian = InfiniteMPO._from(hamiltonian, self._line, 0, Expression._hamiltonian)
        state, core = self._beside(hamiltonian)
        hamiltonian._as_solved  # noqa: B018
        with located("momenta"):
            each_site = np.array(number_list(momenta)) / self._line.row
        if threads is not None:
            threads = arguments.whole_number(threads, "threads", 1, 1024)
        given_up = [
            name for name in hamiltonian._line.conserved if name not in self._line.conserved
        ]
        charge = excitation_charge(state.chain, sector, given_up)
        return np.array(dispersion(state, core, each_site.tolist(), charge, threads))

    @cached_property
    def _correlation_lengths(self) -> dict[tuple[float, ...], float]:
        found = sorted(correlation_lengths(self._core).items(), key=lambda item: -item[1])
        chain, row = self._core.chain, self._line.row
        return {tuple(shown(chain, sector).values()): length / row for sector, length in found}

    def _beside(self, operator: object) -> tuple[UniformMPS, UniformMPO]:
        """The state and the operator, with the symmetry that both have."""
        if not isinstance(operator, InfiniteMPO):
            raise AutompsError(
                "expected an operator on an infinite chain, or an expression such as local(...), "
                f"not {type_name(operator)}."
            )
        self._line.require_same_sites(operator._line)
        state, core = self._core, operator._core
        if not set(self._line.conserved) <= set(operator._line.conserved):
            return uncharged(state), core.conserving([])
        if not state.symmetry.is_abelian and operator._is_scalar:
            return state, core.conserving(self._line.names).reduced()
        return members(state), core.conserving(list(self._line.conserved))


def wave_vectors(line: InfiniteChain, given: object, parameters: Parameters = None) -> Array:
    return momenta_for(line.stretch(_DEFAULT_MOMENTA * line.row), given, parameters)
