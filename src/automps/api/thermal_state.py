"""A thermal state, as `thermal` hands it to a measurement."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NoReturn

import numpy as np

import automps as am
from automps.api.expression import Expression
from automps.api.lattice import Chain, as_public
from automps.api.mps import MPS
from automps.api.multiplet import Multiplet
from automps.base.arrays import Array, Indices
from automps.base.errors import AutompsError
from automps.measurements.density import density_matrix, weights_of
from automps.measurements.probe import Change, Probe
from automps.measurements.spin_probe import SpinProbe
from automps.mps import mpo, mps
from automps.mps.purification import Purification


class ThermalState(MPS):
    """Has the methods of `MPS` that measure operators. The others are refused."""

    def __init__(self, purification: Purification, core: mps.MPS, sz: int) -> None:
        self._purification, self._sz = purification, sz
        self._pure = MPS._wrap(core) if core.chain._symmetry.is_abelian else Multiplet._of(core, sz)

    @cached_property
    def chain(self) -> Chain:
        return as_public(self._purification.physical)

    @property
    def bonds(self) -> list[int]:
        return self._pure.bonds

    @property
    def closure(self) -> str:
        return "open"

    def sample(self, count: int, *, seed: int | None = 0) -> Indices:
        sizes = np.array(mps.dimensions(self.chain))
        return np.asarray(self._pure.sample(count, seed=seed) // sizes)[:, self.chain._places]

    def __repr__(self) -> str:
        return f"<thermal state of {len(self.chain)} sites, bond {max(self.bonds, default=1)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return ThermalState, (self._purification, self._pure._held, self._sz)

    @property
    def _core(self) -> NoReturn:  # type: ignore[override]
        raise AutompsError("a thermal state is mixed, and this has a meaning only in a pure one.")

    def _probe(self) -> Probe:
        unit, chain = self._pure._held_unit, self._purification.physical
        if isinstance(self._pure, Multiplet):
            return _LiftingSpinProbe(unit, self._sz, chain=chain)
        return _LiftingProbe(unit, chain=chain)

    def _region_weights(self, places: list[int]) -> Array:
        """A region of a mixed state does not share its weights with the rest."""
        return weights_of(density_matrix(self._probe(), sorted(places)))

    def _seen(self, expression: Expression) -> am.MPO:
        return expression._neutral_mpo(self.chain)

    def _expected(self, operator: mpo.MPO) -> complex:
        return self._pure._expected(self._purification.lifted(operator))

    def _log_variance(self, operator: mpo.MPO) -> float:
        return self._pure._log_variance(self._purification.lifted(operator))


class _LiftingProbe(Probe):
    """Puts the identity on each ancilla."""

    def _split(self, site: int, matrix: Array) -> dict[tuple[Change, int], Array]:
        return super()._split(site, np.kron(matrix, np.eye(len(matrix))))


class _LiftingSpinProbe(_LiftingProbe, SpinProbe):
    pass
