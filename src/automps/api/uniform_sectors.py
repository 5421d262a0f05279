"""The charges of an infinite state, as users write and read them."""

from collections.abc import Collection, Mapping
from copy import copy
from fractions import Fraction
from typing import Any

import numpy as np

from automps.base.arrays import Array
from automps.base.errors import AutompsError, match_name
from automps.mps.uniform_mps import UniformMPS
from automps.spaces.infinite import InfiniteChain
from automps.spaces.lattice import Chain
from automps.spaces.multiplets import member_chain
from automps.spaces.sectors import sector_charge, shown_sector
from automps.symmetry.symmetry import Sector


def line_of(state: UniformMPS) -> InfiniteChain:
    """Its sites, with its filling. A Z_n charge has no value for one site."""
    piece, totals = copy(member_chain(state.chain)), shown(state.chain, state.charge)
    sector: dict[str, Any] = {
        name: Fraction(totals[name]).limit_denominator() / len(state)
        for name, charge in state.chain.conserved.items()
        if not charge.modulus
    }
    piece.sector = sector
    return InfiniteChain(piece)


def shown(chain: Chain, charge: Sector) -> dict[str, float]:
    return shown_sector(chain, np.array(charge, np.int64))


def shown_spectrum(state: UniformMPS, cut: int) -> dict[tuple[float, ...], Array]:
    """Half of an infinite chain has no total, so U(1) charges count from near their mean."""
    weights = state.schmidt_weights(cut)
    labels = np.array(list(weights), np.int64)
    mean = np.array([part.sum() for part in weights.values()]) @ labels
    is_relative = state.symmetry.additive.copy()
    is_relative[-1:] &= state.symmetry.is_abelian
    labels -= np.floor(mean + 0.5 + 1e-6).astype(np.int64) * is_relative
    keys = (tuple(shown(state.chain, label).values()) for label in labels)
    return dict(zip(keys, weights.values(), strict=True))


def excitation_charge(
    chain: Chain, sector: Mapping[str, float] | None, given_up: Collection[str] = ()
) -> Sector:
    """From the change of each charge. One that is not named stays as it is.

    A vacuum that has `given_up` a Z_n charge has excitations of no definite such charge.
    """
    if not isinstance(sector or {}, Mapping):
        raise AutompsError(f'sector must be a mapping such as {{"Sz": 1}}, not {sector!r}.')
    if not chain._symmetry.is_abelian and "sz" in (str(name).casefold() for name in sector or ()):
        raise AutompsError("the chain conserves S, so give an excitation's spin, as in { S = 1 }.")
    sector = {k: v for k, v in (sector or {}).items() if not match_name(k, given_up)}
    unchanged = copy(chain)
    unchanged.sector = shown(chain, chain._symmetry.neutral)
    charge = tuple(sector_charge(unchanged, sector).tolist())
    if not chain._symmetry.is_abelian and charge[-1] < 0:
        raise AutompsError("an excitation's spin S is 0 or more.")
    return charge
