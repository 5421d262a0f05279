"""The public PEPS and PEPO."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from math import prod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from automps.api import grid_forms
from automps.api.arguments import generator, is_factor, whole_number
from automps.api.correlator import Correlator, momenta_for
from automps.api.expression import Expression, Identity
from automps.api.families import bond_family
from automps.api.mpo import MPO
from automps.api.projected_pairs import ProjectedPairs
from automps.api.regions import Sites
from automps.automata.language.site_operators import site_operators
from automps.base.arrays import Array, finite_numbers, frozen
from automps.base.errors import AutompsError, type_name
from automps.base.limits import require_memory, spread
from automps.base.progress import showing
from automps.blocks.threads import blas_threads
from automps.grid import few_sites, pepo, peps
from automps.grid.dense import contracted, require_small
from automps.grid.expectation import Estimate, expectation
from automps.grid.terms import Terms, one_site_terms
from automps.interop import quimb_networks
from automps.measurements.observables import Family
from automps.spaces.lattice import Chain, require_same


class PEPO(ProjectedPairs[pepo.PEPO]):
    """A projected entangled pair operator, from any expression or MPO on a grid.

    An agent keeps its signals as the bonds. A `local` sum of finite pictures gets bonds that do
    not depend on the size of an open grid. PEPOs add and scale, and an added number is that
    multiple of the identity.

    Parameters
    ----------
    operator
        An expression or an MPO.
    grid
        The sites, as a `Grid`.

    Examples
    --------
    >>> am.PEPO(am.pattern("X*"), am.Grid("qubit", (3, 3)))
    <PEPO: 3 × 3, bond 1>
    """

    __array_ufunc__ = None  # so that a NumPy number on the left defers to __rmul__

    def __init__(self, operator: Expression | MPO, grid: Chain) -> None:
        peps.require_no_fermions(grid)
        sites = grid_forms.operator_rules(operator, grid)
        self._core = pepo.PEPO(grid, sites, grid_forms.terms_of(operator, grid))

    @classmethod
    def from_quimb(cls, grid: Chain, operator: Any) -> Self:
        """From quimb. It can be measured, but holds no list of terms for a solver.

        Parameters
        ----------
        grid
            The sites, as a `Grid`.
        operator
            quimb's `PEPO`, whose site (x, y) is (row, column).
        """
        peps.require_no_fermions(grid)
        arrays, log_scale = quimb_networks.grid_tensors("PEPO", operator, grid)
        sites = []
        for array, factor in zip(arrays, spread(log_scale, len(grid)), strict=True):
            held = array.any(axis=(4, 5))
            signals, matrices = frozen(np.argwhere(held)), frozen(factor * array[held])
            sites.append(pepo.Rules(signals, matrices, array.shape[:4]))
        return cls._wrap(pepo.PEPO(grid, tuple(sites), None))

    def tensors(self) -> list[Array]:
        """One for each site, as [up, left, right, down, bra, ket]."""
        return [rules.dense() for rules in self._core.sites]

    def dense(self) -> Array:
        """The matrix, with site 0 the most significant index."""
        sizes = [site.dimension for site in self.grid.sites]
        require_small([size**2 for size in sizes])
        flat = [tensor.reshape(*tensor.shape[:4], -1) for tensor in self.tensors()]
        array = contracted(flat, self.grid.shape).reshape(np.repeat(sizes, 2))
        return array.transpose(np.arange(array.ndim).reshape(-1, 2).T.ravel()).reshape(
            prod(sizes), -1
        )

    def __add__(self, other: PEPO | complex) -> Self:
        return self._plus(1, other)

    __radd__ = __add__

    def __sub__(self, other: PEPO | complex) -> Self:
        return self._plus(-1, other)

    def __rsub__(self, other: complex) -> Self:
        return -self + other

    def __neg__(self) -> Self:
        return self * -1

    def __mul__(self, factor: complex) -> Self:
        if not is_factor(factor):
            return NotImplemented
        number = complex(factor)
        return self._wrap(pepo.combination([(number if number.imag else number.real, self._core)]))

    __rmul__ = __mul__

    def _plus(self, sign: int, other: PEPO | complex) -> Self:
        if not isinstance(other, PEPO):
            if not is_factor(other):
                raise AutompsError(
                    f"a PEPO adds to a PEPO or a number, not {type_name(other)}. An expression "
                    "becomes one by .pepo(grid)."
                )
            if other == 0:
                return self
            other = PEPO(Identity() * other, self.grid)
        require_same(self.grid.without_charges(), other.grid.without_charges())
        return self._wrap(pepo.combination([(1, self._core), (sign, other._core)]))

    def _legs(self) -> list[tuple[int, ...]]:
        return [rules.bonds for rules in self._core.sites]


class PEPS(ProjectedPairs[peps.PEPS]):
    """A projected entangled pair state.

    Parameters
    ----------
    state
        An agent, or any other expression of kets.
    grid
        The sites, as a `Grid`.

    Examples
    --------
    >>> am.PEPS(am.pattern("|0>* + |1>*"), am.Grid("qubit", (2, 2)))
    <PEPS: 2 × 2, bond 2>
    """

    def __init__(self, state: Expression, grid: Chain) -> None:
        if not isinstance(state, Expression):
            raise AutompsError(
                "a PEPS is made from an Agent or a pattern. For arrays, use from_tensors."
            )
        sites = grid_forms.state_rules(state, grid)
        self._core = peps.from_sites(grid, (rules.dense()[..., 0] for rules in sites))

    @classmethod
    def from_tensors(cls, grid: Chain, tensors: Iterable[ArrayLike]) -> Self:
        """From its tensors.

        Parameters
        ----------
        grid
            The sites, as a `Grid`.
        tensors
            An array [up, left, right, down, basis state] for each site, row by row.
        """
        peps.require_no_fermions(grid)
        arrays = [finite_numbers(tensor, f"tensor {index}") for index, tensor in enumerate(tensors)]
        peps.require_fitting(grid, arrays)
        return cls._wrap(peps.from_sites(grid, arrays))

    @classmethod
    def from_quimb(cls, grid: Chain, state: Any) -> Self:
        """From quimb.

        Parameters
        ----------
        grid
            The sites, as a `Grid`.
        state
            quimb's `PEPS`, whose site (x, y) is (row, column).
        """
        peps.require_no_fermions(grid)
        arrays, log_scale = quimb_networks.grid_tensors("PEPS", state, grid)
        peps.require_fitting(grid, arrays)
        return cls._wrap(peps.from_sites(grid, arrays, log_scale))

    @classmethod
    def random(cls, grid: Chain, bond: int, *, seed: int = 0, dtype: type = float) -> Self:
        """A state with normally distributed elements.

        Parameters
        ----------
        grid
            The sites, as a `Grid`.
        bond
            The dimension of each link.
        seed
            The seed of the random numbers.
        dtype
            `float` or `complex`.
        """
        peps.require_no_fermions(grid)
        bond = whole_number(bond, "bond", 1)
        dimensions = [site.dimension for site in grid.sites]
        shapes = peps.site_shapes(dimensions, grid.shape, grid.periodic, bond)
        require_memory(48 * sum(map(prod, shapes)), f"a PEPS of bond {bond}", "Lower `bond`.")
        parts = [1, 1j] if np.issubdtype(dtype, np.complexfloating) else [1]
        random = generator(seed)
        return cls.from_tensors(
            grid, (random.standard_normal((*s, len(parts))) @ parts for s in shapes)
        )

    def tensors(self) -> list[Array]:
        """As `from_tensors` takes them, with the overall scale shared out among them."""
        share = np.exp(self._core.log_scale / len(self.grid))
        return [share * site for site in self._core.sites]

    def dense(self) -> Array:
        """The vector, with site 0 the most significant index."""
        require_small([site.dimension for site in self.grid.sites])
        return contracted(self._core.sites, self.grid.shape, self._core.log_scale).ravel()

    def expect(
        self, operator: str | Expression | MPO | PEPO, *, boundary_bond: int | None = None
    ) -> Estimate:
        """⟨O⟩/⟨1⟩ and the logarithm of the norm, each with an estimate of its error.

        Parameters
        ----------
        operator
            An expression, an MPO or a PEPO. For a profile, a one-site pattern such as `"Sz"`.
        boundary_bond
            The bond dimension of the boundary MPS. Without it the contraction is exact if that is
            cheap, and otherwise as accurate as some seconds allow.

        Returns
        -------
        Estimate
            For a profile, its `value` and `error` are arrays [row, column].

        Examples
        --------
        >>> state = am.pattern("|0>*").peps(am.Grid("qubit", (2, 2)))
        >>> print(f"{state.expect(am.local('Z')).value:.3f}")
        4.000
        """
        form: Terms | pepo.PEPO
        if isinstance(operator, str):
            form, missing = _one_site_terms(operator, self.grid)
        elif isinstance(operator, PEPO):
            require_same(self.grid.without_charges(), operator.grid.without_charges())
            form = operator._core.terms or operator._core
        else:
            form = grid_forms.terms_of(operator, self.grid) or PEPO(operator, self.grid)._core
        with blas_threads():
            found = expectation(
                self._core,
                form,
                checked_boundary_bond(boundary_bond),
                by_site=isinstance(operator, str),
            )
        if isinstance(operator, str):
            return replace(found, value=np.where(missing, np.nan, found.value))
        return found

    def correlations(
        self,
        first: str | ArrayLike,
        second: str | ArrayLike | None = None,
        *,
        sites: Sites | None = None,
        connected: bool = False,
        shell: int | None = None,
        boundary_bond: int | None = None,
        progress: bool = False,
    ) -> Estimate:
        """The two-point function ⟨first_i second_j⟩, for about the cost of one `expect` a row.

        Parameters
        ----------
        first, second, sites, connected, shell, progress
            As in `MPS.correlations`.
        boundary_bond
            As in `expect`.

        Returns
        -------
        Estimate
            Its `value` and `error` are matrices [i, j].

        Examples
        --------
        >>> state = am.pattern("|0>* + |1>*").peps(am.Grid("qubit", (2, 2)))
        >>> state.correlations("Z", sites=[0, 3]).value.round(6)
        array([[1., 1.],
               [1., 1.]])
        """
        asked = Correlator(self.grid, first, second, sites=sites, shell=shell)
        with showing(progress):
            return self._correlations(asked, connected, checked_boundary_bond(boundary_bond))

    def bond_values(
        self, operators: str, shell: int = 1, *, boundary_bond: int | None = None
    ) -> Estimate:
        """The expectation value on each of the bonds `grid.neighbours(shell)`.

        Parameters
        ----------
        operators, shell
            As in `MPS.bond_values`.
        boundary_bond
            As in `expect`.

        Examples
        --------
        >>> am.pattern("|1> |0>*").peps(am.Grid("qubit", (2, 2))).bond_values("Z Z").value
        array([-1., -1.,  1.,  1.])
        """
        family = bond_family(self.grid, operators, shell)
        return self._profile(family, checked_boundary_bond(boundary_bond))

    def structure_factor(
        self,
        first: str | ArrayLike,
        second: str | ArrayLike | None = None,
        *,
        momenta: Any = None,
        sites: Sites | None = None,
        connected: bool = False,
        shell: int | None = None,
        boundary_bond: int | None = None,
        progress: bool = False,
    ) -> tuple[Array, Estimate]:
        """The momenta, and S(q) at each with its error.

        Parameters
        ----------
        first, second, momenta, sites, connected, shell, progress
            As in `MPS.structure_factor`.
        boundary_bond
            As in `expect`.

        Examples
        --------
        >>> state = am.pattern("|0>*").peps(am.Grid("qubit", (2, 2)))
        >>> state.structure_factor("Z", momenta=[[0, 0]])[1].value
        array([4.])
        """
        asked = Correlator(self.grid, first, second, sites=sites, shell=shell)
        momenta = momenta_for(self.grid, momenta, shell=shell)
        with showing(progress):
            matrix = self._correlations(asked, connected, checked_boundary_bond(boundary_bond))
        return momenta, self._transformed(matrix, asked, momenta)

    def normalize(self, *, boundary_bond: int | None = None) -> Self:
        """The same state with norm 1, to the accuracy of the contraction.

        Parameters
        ----------
        boundary_bond
            The bond dimension of the boundary MPS. Without it the contraction is exact if that is
            cheap, and otherwise as accurate as some seconds allow.
        """
        log_norm = self.expect("I", boundary_bond=boundary_bond).log_norm
        return self._wrap(replace(self._core, log_scale=self._core.log_scale - log_norm))

    def _legs(self) -> list[tuple[int, ...]]:
        return [site.shape for site in self._core.sites]

    def _profile(self, family: Family, boundary_bond: int | None) -> Estimate:
        with blas_threads():
            return few_sites.profile(self._core, family, boundary_bond)

    def _correlations(self, asked: Correlator, connected: bool, bond: int | None) -> Estimate:
        with blas_threads():
            found = few_sites.correlations(self._core, asked.pairings, connected, bond)
        return replace(found, value=asked.spread(found.value), error=asked.spread(found.error))

    @staticmethod
    def _transformed(matrix: Estimate, asked: Correlator, momenta: Array) -> Estimate:
        """The error is that at q = 0, where those of all pairs add."""
        error = asked.transformed(matrix.error, np.zeros_like(momenta[:1]))
        value = asked.transformed(matrix.value, momenta)
        return replace(matrix, value=value, error=error.repeat(len(momenta)))


def checked_boundary_bond(boundary_bond: int | None) -> int | None:
    return None if boundary_bond is None else whole_number(boundary_bond, "boundary_bond", 1)


def _one_site_terms(text: str, grid: Chain) -> tuple[Terms, Array]:
    """One term at each site, and where the sites lack the operator."""
    try:
        matrices = site_operators(grid, text)
    except AutompsError as refusal:
        raise AutompsError(
            f"{refusal}\nText gives a PEPS's profile of one site. For a sum over the grid, "
            "pass local(...)."
        ) from None
    held = {index: matrix for index, matrix in enumerate(matrices) if matrix is not None}
    missing = np.reshape([matrix is None for matrix in matrices], grid.shape)
    return one_site_terms([site.dimension for site in grid.sites], held), missing
