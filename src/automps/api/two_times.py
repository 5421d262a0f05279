"""Two-time correlators ⟨ψ|A(t) B|ψ⟩ = ⟨ψ(t)|A|φ(t)⟩, where φ = B ψ evolves beside ψ."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from automps.api.expression import Expression
from automps.api.mpo import MPO
from automps.automata.language.site_operators import site_operators
from automps.base.arrays import Array
from automps.base.errors import AutompsError, located, type_name
from automps.measurements.overlaps import matrix_element
from automps.measurements.transitions import excitations
from automps.mps import mpo, mps
from automps.mps.state_algebra import applied
from automps.spaces.lattice import Chain, require_same


class Correlator:
    """`excited` is φ at time 0, for a normalized `start` that is not in reduced form."""

    def __init__(self, pair: object, start: mps.MPS) -> None:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise AutompsError(f"a correlator is a pair of operators (A, B), not {pair!r}.")
        later, earlier = pair
        chain = self._chain = start.chain
        self._whole = None if isinstance(later, str) else _operator(later, chain)
        self._by_site = excitations(chain, site_operators(chain, later)) if not self._whole else []
        self.excited = applied(_operator(earlier, chain), start)

    def value(self, state: mps.MPS, excited: mps.MPS) -> Array:
        """Divided by ⟨ψ(t)|ψ(t)⟩. For A on every site, in the order of the sites."""
        bra = replace(state, log_scale=0.0)
        ket = replace(excited, log_scale=excited.log_scale - state.log_scale)
        if self._whole:
            (added,) = self._whole.sites[-1].target_charges.tolist()
            meets = self._chain._symmetry.added(ket.charge, added) == bra.charge
            return np.array(matrix_element(bra, self._whole, ket) if meets else 0, complex)
        parts = (part.elements(bra, ket) for part in self._by_site)
        return np.asarray(sum(parts, np.zeros(len(self._chain), complex))[self._chain._places])

    @property
    def is_zero(self) -> bool:
        return self.excited.log_scale == -math.inf


def correlators_of(given: object, start: mps.MPS) -> dict[str, Correlator]:
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise AutompsError(
            f'correlators must be a mapping such as {{"zz": (A, B)}}, not {given!r}.'
        )
    found = {}
    for name, pair in given.items():
        with located(f'correlator "{name}"'):
            found[name] = Correlator(pair, start)
    return found


def _operator(given: object, chain: Chain) -> mpo.MPO:
    operator = given.mpo(chain) if isinstance(given, Expression) else given
    if not isinstance(operator, MPO):
        raise AutompsError(
            f'expected an MPO or an expression such as terms("Sz5"), not {type_name(given)}.'
        )
    require_same(chain, operator.chain)
    return operator._core.opened()
