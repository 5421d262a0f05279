"""The public matrix product state."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, cast, overload

import numpy as np
from numpy.typing import ArrayLike

import automps as am
from automps.api import arguments
from automps.api.diagram import Diagram
from automps.api.expression import Expression
from automps.api.families import one_site_family, pattern_family
from automps.api.matrix_product import MatrixProduct
from automps.api.measuring import Measuring
from automps.api.particles import Electronic
from automps.api.regions import entropy_order
from automps.base.arrays import Array, Indices, finite_numbers
from automps.base.errors import AutompsError
from automps.base.limits import number, require_memory, spread
from automps.diagrams.diagram import Closure
from automps.diagrams.editing.as_diagram import state_diagram
from automps.diagrams.reduction.faults import TermError
from automps.environments.cache import expectation
from automps.interop import quimb_networks, tenpy_in, tenpy_out
from automps.measurements import observables as measure
from automps.measurements import sampling
from automps.measurements.overlaps import has_one_parity
from automps.measurements.probe import Probe
from automps.measurements.variance import log_variance
from automps.mps import mpo, mps, state_algebra
from automps.mps.canonical import canonical, truncated
from automps.mps.construction import state_from_tensors
from automps.mps.dense import dense_vector, state_from_dense
from automps.mps.random import random_state
from automps.mps.reordering import reordered, require_plain_order
from automps.mps.spin_state import projected
from automps.mps.vectorized import elements_of_state
from automps.spaces.lattice import Chain, require_same
from automps.spaces.multiplets import multiplet_chain
from automps.spaces.orders import Order
from automps.spaces.sectors import multiplet_charge, sector_charge, shown_sector


class MPS(MatrixProduct[mps.MPS], Measuring, Electronic):
    """A matrix product state, open or closed by a trace. It never changes.

    It need not be normalized. Its scale is kept as a logarithm, and every measurement is of the
    normalized state. Cut c lies to the left of site c.

    Examples
    --------
    >>> state = am.pattern("|0>* + |1>*").mps(am.Chain("qubit", 4))
    >>> state
    <MPS of 4 sites, bond 2>
    >>> round(state.norm() ** 2, 6)
    2.0
    """

    _WAYS_TO_MAKE = "an expression's .mps(chain), MPS.product, random, from_dense or from_tensors"

    @classmethod
    def product(cls, chain: Chain, states: str | Sequence[str | int | ArrayLike]) -> Self:
        """A product state.

        Parameters
        ----------
        chain
            The sites.
        states
            A basis state or a vector for each site: `"0110"`, `["up", "down"]`, `[[1, 1j]]`. A
            shorter list repeats until it fills the chain.

        Examples
        --------
        >>> am.MPS.product(am.Chain("spin-1/2", 4), ["up", "down"]).expect("Sz")
        array([ 0.5, -0.5,  0.5, -0.5])
        """
        arguments.require_chain(chain)
        vectors = arguments.site_vectors(chain, states)
        state = state_from_tensors(chain._in_order(), [vector[None, :, None] for vector in vectors])
        return cls._wrap(reordered(state, chain))

    @classmethod
    def random(
        cls,
        chain: Chain,
        bond: int,
        *,
        sector: Mapping[str, float] | None = None,
        seed: int | None = 0,
    ) -> MPS:
        """A random state that is real and normalized. It is a `Multiplet` if S is conserved.

        Parameters
        ----------
        chain
            The sites.
        bond
            The cap on the bond dimension.
        sector
            The value of each conserved charge, if the chain does not give it.
        seed
            The seed of the random numbers. None takes one from the system.

        Examples
        --------
        >>> am.MPS.random(am.Chain("qubit", 6), 4).bonds
        [2, 4, 4, 4, 2]
        """
        arguments.require_chain(chain)
        bond, generator = arguments.whole_number(bond, "bond", 1), arguments.generator(seed)
        log_sizes = np.cumsum(np.log(sizes := mps.dimensions(chain)))
        log_bonds = np.minimum(log_sizes, math.log(bond))
        require_memory(8 * np.exp(2 * log_bonds) @ sizes, "this state")
        if chain.has_total_spin:
            charge, sz = multiplet_charge(chain, sector)
            reduced = random_state(multiplet_chain(chain), charge, bond, generator)
            return am.Multiplet._of(reduced, sz).normalize()
        state = random_state(chain, sector_charge(chain, sector), bond, generator)
        return cls._wrap(state).normalize()

    @classmethod
    def from_dense(cls, chain: Chain, vector: ArrayLike) -> Self:
        """From a vector, exactly and at the least bond dimensions.

        Parameters
        ----------
        chain
            The sites.
        vector
            The amplitudes, with site 0 the most significant index.

        Examples
        --------
        >>> am.MPS.from_dense(am.Chain("qubit", 2), [0, 1, -1, 0]).bonds
        [2]
        """
        arguments.require_chain(chain)
        return cls._wrap(state_from_dense(chain, finite_numbers(vector, "the vector")))

    @classmethod
    def from_tensors(
        cls, chain: Chain, tensors: Iterable[ArrayLike], *, closure: Closure = "open"
    ) -> Self:
        """From its tensors.

        Parameters
        ----------
        chain
            The sites.
        tensors
            An array [left bond, basis state, right bond] for each site.
        closure
            `"open"`, or `"trace"` to join the two outer bonds.
        """
        arguments.require_chain(chain)
        return cls._wrap(state_from_tensors(chain, arguments.site_tensors(tensors), closure))

    @classmethod
    def from_tenpy(cls, state: Any, *, chain: Chain | None = None) -> Self:
        """From a finite TeNPy MPS, with its norm.

        Parameters
        ----------
        state
            TeNPy's `MPS`.
        chain
            A chain with matching sites. By default TeNPy's sites and charges make one.
        """
        require_plain_order(chain, "TeNPy")
        return cls._wrap(tenpy_in.state(state, chain))

    @classmethod
    def from_quimb(cls, chain: Chain, state: Any) -> Self:
        """From quimb.

        Parameters
        ----------
        chain
            The sites.
        state
            A `MatrixProductState`, open or cyclic.
        """
        arguments.require_chain(chain)
        tensors, log_scale = quimb_networks.chain_tensors("MPS", state, chain)
        closure: Closure = "trace" if len(tensors[0]) > 1 else "open"
        return cls.from_tensors(chain, tensors, closure=closure)._rescaled(log_scale)

    @property
    def sector(self) -> dict[str, float]:
        """The value of each conserved charge."""
        return shown_sector(self.chain, np.array(self._core.charge, np.int64))

    def dense(self) -> Array:
        """The vector, with site 0 the most significant index. At most 2²⁶ elements."""
        return dense_vector(self._core)

    def tensors(self) -> list[Array]:
        """An array [left bond, basis state, right bond] for each site, with the scale put in."""
        factors = spread(self._core.log_scale, len(self.chain), self._center)
        return [f * site.dense() for f, site in zip(factors, self._core.sites, strict=True)]

    def to_tenpy(self, sites: Any = None) -> Any:
        """A finite, canonical TeNPy MPS with the chain's charges. Its `norm` is this state's.

        Parameters
        ----------
        sites
            To fit a TeNPy model: its lattice, its list of sites, or one site.
        """
        if self.closure == "trace":
            raise AutompsError(
                "TeNPy has no state that is closed by a trace. `canonical()` gives the equal open "
                "state, whose bond is up to the square of this one's."
            )
        require_plain_order(self.chain, "TeNPy")
        return tenpy_out.state(self._unit, self.log_norm(), sites)

    def diagram(self) -> Diagram:
        """A node for each bond index, and an edge for each non-zero element."""
        require_plain_order(self.chain, "a diagram")
        factors = spread(self._core.log_scale, len(self.chain))
        sites = elements_of_state(self._core)
        return Diagram(state_diagram(sites, factors, self._core.closure))

    def log_norm(self) -> float:
        """ln √⟨ψ|ψ⟩, which is −∞ for zero."""
        return self._canonical.log_scale

    def normalize(self) -> Self:
        """The same state with norm 1."""
        if self.closure == "open":
            unit = self._holding(self._held_unit)
            return unit.canonical(self._center) if self._center else unit
        self._require_not_zero()
        return self._rescaled(-self.log_norm())

    def canonical(self, center: int = 0) -> Self:
        """The same state, open and in mixed canonical form.

        Parameters
        ----------
        center
            The site that has isometries on both sides.
        """
        center = arguments.whole_number(center, "center", 0, len(self.chain) - 1)
        self._require_not_zero()
        result = self._holding(canonical(self._canonical, center))
        result._center = center
        return result

    def compress(self, *, bond: int | None = None, tolerance: float = 0) -> tuple[Self, float]:
        """An open state φ with smaller bonds. With neither limit, only rounding is dropped.

        Parameters
        ----------
        bond
            The cap on the bond dimension. For a `Multiplet` it counts multiplets.
        tolerance
            The largest relative error, unless `bond` forces more.

        Returns
        -------
        state : MPS
            φ, which is not normalized again.
        error : float
            ‖ψ − φ‖ / ‖ψ‖.

        Examples
        --------
        >>> state = am.MPS.from_dense(am.Chain("qubit", 2), [0.8, 0, 0, 0.6])
        >>> smaller, error = state.compress(bond=1)
        >>> smaller.bonds, round(error, 6)
        ([1], 0.6)
        """
        bond, tolerance = arguments.truncation(bond, tolerance)
        if self.log_norm() == -math.inf:
            return self._holding(self._canonical), 0.0
        result = truncated(self._canonical, bond, tolerance)
        return self._holding(canonical(result.state)), result.error

    def reordered(self, order: Order = None) -> MPS:
        """The same state, exactly, under an MPS that visits the sites in another order.

        Parameters
        ----------
        order
            As a chain takes it. By default the sites' own numbering.

        Examples
        --------
        >>> state = am.pattern("|0> |0> |0> + |1> |0> |1>").mps(am.Chain("qubit", 3))
        >>> state.bonds, state.reordered([1, 0, 2]).bonds
        ([2, 2], [1, 2])
        """
        return MPS._wrap(reordered(self._core, self.chain._in_order(order)))

    def multiplet(self, S: float | None = None) -> am.Multiplet:
        """The part of this state with one total spin, in reduced form. It is not normalized again.

        The chain must conserve S. The result stands for the member with this state's Sz.

        Parameters
        ----------
        S
            The total spin. By default a multiplet's own, or else the chain's.

        Examples
        --------
        >>> neel = am.MPS.product(am.Chain("spin-1/2", 4, conserve="S"), "up down")
        >>> [round(neel.multiplet(S).norm() ** 2, 4) for S in (0, 1, 2)]
        [0.3333, 0.5, 0.1667]
        """
        if not self.chain.has_total_spin:
            raise AutompsError('a multiplet needs a chain that conserves S. Add "S" to `conserve`.')
        sector = self.chain.sector | self.sector | ({} if S is None else {"S": S})
        if "S" not in sector:
            raise AutompsError("this chain gives S no value, so name one, as in multiplet(S=0).")
        return self._part_in(sector)

    @overload
    def expect(self, operator: str | Array) -> Array: ...
    @overload
    def expect(self, operator: am.MPO | Expression) -> complex: ...
    def expect(self, operator: str | Array | am.MPO | Expression) -> Array | complex:
        """The expectation value ⟨ψ|operator|ψ⟩ / ⟨ψ|ψ⟩.

        Parameters
        ----------
        operator
            An MPO or an expression. For a profile, text such as `"Sz Sz"`, or one site's matrix.

        Returns
        -------
        complex or ndarray
            The value, as a float if it is real. A profile has the value at each site where the
            pattern can start, and NaN elsewhere.

        Examples
        --------
        >>> state = am.MPS.product(am.Chain("qubit", 3), "001")
        >>> round(state.expect(am.local("Z")), 6)
        1.0
        >>> state.expect("Z Z")
        array([ 1., -1., nan])
        """
        if isinstance(operator, str):
            return measure.profile(self._probe(), pattern_family(self.chain, operator))
        if isinstance(operator, np.ndarray | list | tuple):
            return measure.profile(self._probe(), one_site_family(self.chain, operator))
        return self._expected(self._operator(operator, neutral=True))

    def variance(self, operator: am.MPO | Expression) -> float:
        """‖(H − ⟨H⟩)ψ‖² / ‖ψ‖², which for a Hermitian H is ⟨H²⟩ − ⟨H⟩².

        Parameters
        ----------
        operator
            H, as an MPO or an expression.

        Examples
        --------
        >>> round(am.MPS.product(am.Chain("qubit", 3), "000").variance(am.local("X")), 6)
        3.0
        """
        value = self._log_variance(self._operator(operator, neutral=False))
        return number(1, value, "the variance", "Scale the operator down.").real

    def spectrum(self, cut: int) -> Array:
        """The squared Schmidt values at a cut, descending.

        Parameters
        ----------
        cut
            The number of sites to its left.

        Examples
        --------
        >>> am.MPS.from_dense(am.Chain("qubit", 2), [0.8, 0, 0, 0.6]).spectrum(1)
        array([0.64, 0.36])
        """
        return self._spectra[arguments.whole_number(cut, "cut", 1, len(self.chain) - 1) - 1].copy()

    def entropy(self, *, order: float = 1) -> Array:
        """The entanglement entropy at the N − 1 inner cuts, in nats.

        Parameters
        ----------
        order
            1 for von Neumann's entropy, and any other for Rényi's.

        Examples
        --------
        >>> am.pattern("|0>* + |1>*").mps(am.Chain("qubit", 3)).entropy() / np.log(2)
        array([1., 1.])
        """
        order = entropy_order(order)
        return np.array([measure.entropy(weights, order) for weights in self._spectra])

    def amplitude(self, configuration: str | Sequence[str | int]) -> complex:
        """⟨configuration|ψ⟩, not normalized.

        Parameters
        ----------
        configuration
            A basis state for each site, such as `"0100"` or `["up", "down"]`.
        """
        states = arguments.basis_states(self.chain, configuration)
        value = sampling.amplitude(self._core, states)
        return number(*value, "the amplitude", "Call `normalize()` first.")

    def sample(self, count: int, *, seed: int | None = 0) -> Indices:
        """Basis states, drawn independently with probability |amplitude|².

        Parameters
        ----------
        count
            The number of samples.
        seed
            The seed of the random numbers. None takes one from the system.

        Returns
        -------
        ndarray
            Integers [sample, site].

        Examples
        --------
        >>> am.MPS.product(am.Chain("qubit", 3), "010").sample(2).tolist()
        [[0, 1, 0], [0, 1, 0]]
        """
        count = arguments.whole_number(count, "the number of samples", 0)
        require_memory(8 * count * len(self.chain), "that many samples", "Draw fewer at a time.")
        return sampling.samples(self._unit, count, arguments.generator(seed))

    def __reduce__(self) -> tuple[Any, ...]:
        return self._wrap, (self._core,), {"_center": self._center}

    @cached_property
    def _canonical(self) -> mps.MPS:
        """Open and canonical about site 0, so that its `log_scale` is the log of its norm."""
        return canonical(self._held)

    def _require_not_zero(self) -> None:
        if self.log_norm() == -math.inf:
            raise AutompsError("this state is zero, so it cannot be normalized or measured.")

    @cached_property
    def _held_unit(self) -> mps.MPS:
        self._require_not_zero()
        return replace(self._canonical, log_scale=0.0)

    @cached_property
    def _unit(self) -> mps.MPS:
        """Normalized, canonical about site 0, and never in reduced form."""
        return self._held_unit

    @cached_property
    def _spectra(self) -> list[Array]:
        return truncated(self._unit).weights

    def _probe(self) -> Probe:
        return Probe(self._unit)

    def _expected(self, operator: mpo.MPO) -> complex:
        return measure.expected(self._unit, operator)

    def _log_variance(self, operator: mpo.MPO) -> float:
        return log_variance(self._unit, operator)

    def _part_in(self, sector: Mapping[str, float]) -> am.Multiplet:
        charge, sz = multiplet_charge(self.chain, sector)
        return am.Multiplet._of(projected(self._canonical, int(charge[-1])), sz)

    def _closing_bond(self) -> int:
        return self._core.sites[0].near.dimension

    def _alike(self, other: object) -> Self:
        return cast(Self, other) if isinstance(other, MPS) else super()._alike(other)

    def _plus(self, other: Self) -> Self:
        return self._wrap(state_algebra.added(self._core, other._core))

    def _times(self, factor: complex) -> Self:
        return self._holding(state_algebra.scaled(self._held, factor))

    def _applied(self, operator: mpo.MPO) -> MPS:
        return MPS._wrap(state_algebra.applied(operator, self._core))

    def _overlap(self, other: Self) -> tuple[complex, float]:
        require_same(self.chain, other.chain)
        if (log_norms := self.log_norm() + other.log_norm()) == -math.inf:
            return 0.0, 0.0
        value, log_scale = expectation(self._unit, None, other._unit)
        return value.real if other is self else value, log_scale + log_norms

    def _seen(self, expression: Expression) -> am.MPO:
        """The operator, less any terms that change a charge or a parity which this state has."""
        if self.chain.has_fermions:
            try:
                return expression.mpo(self.chain)
            except TermError:
                if not has_one_parity(self._held_unit):
                    raise
        return expression._neutral_mpo(self.chain)

    def _operator(self, operator: am.MPO | Expression, *, neutral: bool) -> mpo.MPO:
        if isinstance(operator, Expression):
            operator = self._seen(operator) if neutral else operator.mpo(self.chain)
        if not isinstance(operator, am.MPO):
            raise AutompsError(
                f"expected an MPO or an expression such as local(...), not {operator!r}."
            )
        require_same(self.chain, operator.chain)
        return operator._core.opened()
