"""The public state of definite total spin."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np

from automps.api.mps import MPS
from automps.base.arrays import Array
from automps.environments.cache import expectation
from automps.measurements.observables import expected
from automps.measurements.spectra import by_spin, singlet_spectrum
from automps.measurements.spin_probe import SpinProbe
from automps.measurements.variance import log_variance
from automps.mps import mpo, mps, state_algebra
from automps.mps.canonical import canonical
from automps.mps.spin_operator import reduced_operator, scalar_part
from automps.mps.spin_state import member
from automps.spaces.lattice import require_same
from automps.spaces.sectors import multiplet_charge, shown_sector
from automps.symmetry.charges import shown_charge


class Multiplet(MPS):
    """A state of definite total spin, held in reduced form. Its `bonds` count multiplets.

    It stands for one member of the multiplet, by default Sz = S, and every method of `MPS` gives
    the answer for that member. What has no definite spin, such as a sum of two spins or the
    result of `from_dense`, is an ordinary `MPS`.

    Examples
    --------
    >>> chain = am.Chain("spin-1/2", 4, conserve={"S": 1})
    >>> state = am.dmrg(am.local("Sx Sx + Sy Sy + Sz Sz").mpo(chain)).state
    >>> state
    <Multiplet of 4 sites, S = 1, bond 2>
    >>> state.expect("Sz").round(3)
    array([0.427, 0.073, 0.073, 0.427])
    """

    _WAYS_TO_MAKE = "dmrg, MPS.random or a state's .multiplet(), on a chain that conserves S"
    _ARTICLE = "a"

    _reduced: mps.MPS
    _sz: int  # doubled

    @classmethod
    def _of(cls, reduced: mps.MPS, sz: int) -> Self:
        made = cls.__new__(cls)
        made._reduced, made._sz = reduced, sz if reduced.log_scale > -math.inf else 0
        return made

    @property
    def sector(self) -> dict[str, float]:
        """The value of each conserved charge and of S, and Sz too if that is not S."""
        sector = shown_sector(self._reduced.chain, np.array(self._reduced.charge, np.int64))
        if self._sz != self._spin:
            sector["Sz"] = shown_charge(self.chain.conserved["Sz"], self._sz)
        return sector

    def member(self, Sz: float | None = None) -> MPS:
        """One member as an ordinary state, whose bonds count every member of every multiplet.

        Members have the same norm, and Condon and Shortley's phases: S⁻ takes each to a positive
        multiple of the next.

        Parameters
        ----------
        Sz
            From −S to S. By default, that of the member which this state stands for.

        Examples
        --------
        >>> triplet = am.MPS.product(am.Chain("spin-1/2", 2, conserve="S"), "up").multiplet(1)
        >>> triplet.member(0).dense().round(4) + 0
        array([0.    , 0.7071, 0.7071, 0.    ])
        """
        if Sz is not None:
            _, sz = multiplet_charge(self.chain, self.sector | {"Sz": Sz})
            return self._of(self._reduced, sz).member()
        made = MPS._wrap(self._core)
        made._center = self._center
        return made

    def spectrum_by_spin(self, cut: int) -> dict[float, Array]:
        """For each total spin of the sites left of a cut, the weights of its multiplets.

        They descend, add up to 1 over all spins, and are the same for every member. In a singlet,
        a weight w of spin j stands for 2j + 1 Schmidt weights w / (2j + 1).

        Parameters
        ----------
        cut
            The number of sites to its left.

        Examples
        --------
        >>> neel = am.MPS.product(am.Chain("spin-1/2", 4, conserve="S"), "up down")
        >>> neel.multiplet(0).spectrum_by_spin(2)
        {0.0: array([0.75]), 1.0: array([0.25])}
        """
        return {spin / 2: weights for spin, weights in by_spin(self._spectrum_at(cut)).items()}

    def __repr__(self) -> str:
        sector = self.sector
        spins = "".join(f"{name} = {sector[name]:g}, " for name in ("S", "Sz") if name in sector)
        return f"<Multiplet of {len(self.chain)} sites, {spins}bond {max(self.bonds, default=1)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return self._of, (self._reduced, self._sz), {"_center": self._center}

    @classmethod
    def _wrap(cls, core: mps.MPS) -> Self:
        """Ordinary tensors make an ordinary state."""
        return cast(Self, MPS._wrap(core))

    @property
    def _held(self) -> mps.MPS:
        return self._reduced

    def _holding(self, held: mps.MPS) -> Self:
        return self._of(held, self._sz)

    @property
    def _spin(self) -> int:
        return self._reduced.charge[-1]

    @property
    def _reduced_unit(self) -> mps.MPS:
        return self._held_unit

    @cached_property
    def _unit(self) -> mps.MPS:
        return replace(member(self._held_unit, self._sz), log_scale=0.0)

    @cached_property
    def _core(self) -> mps.MPS:  # type: ignore[override]
        if self.log_norm() == -math.inf:
            return mps.zero_state(self.chain)
        whole = replace(self._unit, log_scale=self.log_norm())
        return canonical(whole, self._center) if self._center else whole

    @cached_property
    def _spectra(self) -> list[Array]:
        if self._spin:
            return self.member()._spectra
        return list(map(singlet_spectrum, self._spectra_by_sector))

    def _probe(self) -> SpinProbe:
        return SpinProbe(self._held_unit, self._sz)

    def _expected(self, operator: mpo.MPO) -> complex:
        reduced = reduced_operator(operator)
        if not (reduced or self._spin):  # a singlet sees only the scalar part
            reduced = scalar_part(operator)
        return expected(self._held_unit if reduced else self._unit, operator, reduced)

    def _log_variance(self, operator: mpo.MPO) -> float:
        if reduced := reduced_operator(operator):
            return log_variance(self._held_unit, reduced)
        return super()._log_variance(operator)

    def _applied(self, operator: mpo.MPO) -> MPS:
        require_same(operator.chain, self.chain)
        if reduced := reduced_operator(operator):
            return self._holding(state_algebra.applied(reduced, self._reduced))
        return super()._applied(operator)

    def _part_in(self, sector: Mapping[str, float]) -> Multiplet:
        charge, _ = multiplet_charge(self.chain, {**sector, "Sz": self._sz / 2})
        return self if charge[-1] == self._spin else self * 0

    def _plus(self, other: Self) -> Self:
        require_same(self.chain, other.chain)
        if isinstance(other, Multiplet):
            for one, zero in (self, other), (other, self):
                if zero._reduced.log_scale == -math.inf:
                    return one
            if (self._spin, self._sz) == (other._spin, other._sz):
                return self._holding(state_algebra.added(self._reduced, other._reduced))
        return super()._plus(other)

    def _overlap(self, other: Self) -> tuple[complex, float]:
        if not isinstance(other, Multiplet):
            return super()._overlap(other)
        require_same(self.chain, other.chain)
        if self._sz != other._sz or (log_norms := self.log_norm() + other.log_norm()) == -math.inf:
            return 0.0, 0.0
        value, log_scale = expectation(self._held_unit, None, other._held_unit)
        return value.real if other is self else value, log_scale + log_norms
