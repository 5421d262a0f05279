"""Sectors in which only some of the conserved charges have a value."""

from collections.abc import Mapping

from automps.base.errors import AutompsError
from automps.spaces.lattice import Chain
from automps.spaces.sectors import (
    _given,
    multiplet_charge,
    require_states,
    sector_charge,
    whole_charge,
)


def ensemble(chain: Chain, sector: Mapping[str, float] | None) -> tuple[dict[int, int], int]:
    """The total of each charge that has a value, by its column, and twice the Sz of a member.

    The total in the column of Sz is twice the spin, if the chain conserves that.
    """
    if not isinstance(sector or {}, Mapping):
        raise AutompsError(f'sector must be a mapping such as {{"Sz": 0}}, not {sector!r}.')
    given, names, totals = _given(chain, sector), chain._conserved_names, {}
    for column, (name, charge) in enumerate(zip(names, chain.conserved.values(), strict=True)):
        if name in given:
            total = whole_charge(name, charge, given[name])
            totals[column] = total % charge.modulus if charge.modulus else total
    if len(totals) == len(names):  # these say best why a sector is empty
        if chain.has_total_spin:
            return totals, multiplet_charge(chain, sector)[1]
        require_states(chain, sector_charge(chain, sector), 1)
    if chain.has_total_spin and "Sz" in given:
        raise AutompsError(
            "beside S, Sz can have a value only if S and every other charge have one. Remove it, "
            "or conserve Sz in place of S."
        )
    return totals, totals.get(len(names) - 1, 0) * chain.has_total_spin
